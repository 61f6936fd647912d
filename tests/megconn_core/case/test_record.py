"""Whatever case.json holds, it is read as it was written, or refused with a message."""

import contextlib
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from megconn_core import InputError
from megconn_core.case.export.script import as_script
from megconn_core.case.freshness import Snapshot
from megconn_core.case.record import (
    Patient,
    Placement,
    Record,
    RunSource,
    StoredInput,
    StoredInputs,
    read_record,
    write_record,
)
from megconn_core.case.status import step_statuses
from megconn_core.result.report_context import Draft
from support.examples import unpacked_case

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=40)
NUMBERS = st.floats(allow_nan=False, allow_infinity=False)
PLAIN = st.none() | st.booleans() | st.integers() | NUMBERS | st.text()
JSON = st.recursive(PLAIN, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3))


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = unpacked_case(1, tmp_path_factory.mktemp("example"))
    return folder, (folder / "case.json").read_text("utf-8")


@SEEDED
@given(st.text(), st.text(), st.tuples(*[st.tuples(*[NUMBERS] * 4)] * 4), st.dictionaries(st.text(), PLAIN, max_size=4))
def test_a_record_comes_back_as_it_was_written(tmp_path_factory, name, note, matrix, chosen):
    inputs = StoredInputs(
        mri=StoredInput(name=name, path=None, sha256="1"), meg=(RunSource(name=name, path="a/b", sha256="2"),)
    )
    record = Record(inputs=inputs, patient=Patient(name=name, id=note), draft=Draft(interpretation=note))
    record.placement = Placement(head_to_ras={"2": matrix})
    record.settings["tumor"] = chosen
    record.log(note)
    write_record(tmp_path_factory.getbasetemp() / "record", record)
    assert read_record(tmp_path_factory.getbasetemp() / "record") == record


def _entries(node):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        yield node, key
        yield from _entries(value)


@settings(SEEDED, max_examples=300)
@given(st.randoms(use_true_random=False), JSON, st.booleans())
def test_a_record_with_any_one_entry_changed_opens_or_is_refused(example, random, value, is_removed):
    folder, content = example[0], json.loads(example[1])
    parent, key = random.choice(list(_entries(content)))
    if is_removed:
        del parent[key]
    else:
        parent[key] = value
    (folder / "case.json").write_text(json.dumps(content), "utf-8")
    with contextlib.suppress(InputError):
        assert len(step_statuses(folder, Snapshot.of(folder))) == 7
        compile(as_script(folder), "script", "exec")


@pytest.mark.parametrize(
    ("old", "new"), [('"cleaning": "ica"', '"cleaning": null'), ('"sha256": "', '"sha256": "\\u0000')]
)
def test_a_setting_of_another_type_or_a_null_in_a_checksum_opens_or_is_refused(example, old, new):
    folder, text = example
    (folder / "case.json").write_text(text.replace(old, new), "utf-8")
    assert old in text
    with contextlib.suppress(InputError):
        assert len(step_statuses(folder, Snapshot.of(folder))) == 7
