"""One simulated patient with a whole work-up: a left tumor, spikes, a hub, both hands and language."""

from pathlib import Path

from ..case.inputs.new_inputs import NewInputs
from ..progress import Progress
from ..result.nifti import to_nifti
from .activity import Activity, Hub
from .demo import Planned
from .evoked import add_task, hand
from .head import simulate_head
from .language import Task, with_task
from .recording import Session, simulate_run
from .spikes import Focus, add_spikes

_HANDS, _WORDS = "simulated_hands_raw.fif", "simulated_words_raw.fif"
_CODES = {"left": 1, "right": 2}

WORK_UP = (
    Planned("spikes"),
    *(
        Planned("evoked", {"paradigm": "somatosensory", "stimulated": side, "event": code}, f"{side}_hand", _HANDS)
        for side, code in _CODES.items()
    ),
    Planned("language", task=_WORDS),
    Planned("tumor"),
    Planned("epilepsy"),
)


def write_demo(folder: Path, progress: Progress) -> NewInputs:
    """A simulated reader has marked the spikes. The responses and the side of language are left to be accepted."""
    head, tumor_only = simulate_head(), Activity("left")
    folder.mkdir(parents=True, exist_ok=True)
    rest, mri, tumor, marks = (
        folder / f"simulated_{name}" for name in ("rest_raw.fif", "T1.nii.gz", "tumor.nii.gz", "marks.tsv")
    )
    progress("Simulating a patient", 0)
    for volume, path in zip(head.images("left"), (mri, tumor), strict=True):
        to_nifti(volume, simulated=True).to_filename(path)

    progress("Simulating a patient", 0.2)
    session, focus = Session(300, 300, seed=1), Focus((-56, -30, 2), 6, (200, 400))
    raw = simulate_run(head, Activity("left", hub=Hub((-56, -18, -10), (4, 7))), session)
    raw, discharges = add_spikes(raw, head, session, [focus])
    raw.save(rest, overwrite=True, verbose="error")
    marks.write_text("onset\tdescription\n" + "".join(f"{it.time_s:.2f}\tspike\n" for it in discharges), "utf-8")

    progress("Simulating a patient", 0.5)
    session, stimuli = Session(144, 1000, seed=2), [hand(side, code) for side, code in _CODES.items()]
    raw = add_task(simulate_run(head, tumor_only, session), head, session, stimuli, 0.35)
    raw.save(folder / _HANDS, overwrite=True, verbose="error")

    progress("Simulating a patient", 0.8)
    session = Session(225, 300, seed=3)
    raw = with_task(simulate_run(head, tumor_only, session), head, Task.of(0.5, 0.1), session)
    raw.save(folder / _WORDS, overwrite=True, verbose="error")
    progress("Simulating a patient", 1)
    return NewInputs([rest], mri, tumor, marks=marks)
