"""Parts of the real sample with a made-up patient in their headers, and where a name would leak."""

import json

import mne

from megconn_core.case.deidentify.derived import without_names
from megconn_core.case.deidentify.entries import Aliases
from megconn_core.case.deidentify.search import Identifiers
from megconn_core.case.record import read_record
from megconn_core.store.codec import flatten
from support.data import shared


def named_run(folder, part=0, name="", id="", *, born=None, counter=None, day=None):
    """The sample has two parts, which share no sample."""
    raw = mne.io.read_raw(shared("sample/sample_raw.fif"), verbose="error").crop(11 * part, 11 * part + 10.5)
    first, _, last = name.partition(" ")
    stated = {"first_name": first, "last_name": last, "his_id": id, "birthday": born, "id": counter}
    raw.info["subject_info"] = {key: value for key, value in stated.items() if value}
    raw.set_meas_date(day or raw.info["meas_date"])
    raw.save(path := folder / f"part{part}_raw.fif", verbose="error")
    return path


def files_named_in_a_copy(case, result):
    """The names of inputs that stand anywhere in the result, as a de-identified copy would have it."""
    record = read_record(case.folder)
    text, _ = flatten(without_names(result, Aliases(record, Identifiers.of(record, case.folder))))
    names = {source.name.partition(".")[0] for _, source in record.inputs.by_role() if source is not record.inputs.mri}
    assert any(name in flatten(result)[0] for name in names)
    return [name for name in names if json.dumps(name)[1:-1] + "." in text]
