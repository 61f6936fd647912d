"""A case as the Python that makes it again."""

import pprint
from collections.abc import Mapping, Sequence
from keyword import iskeyword
from pathlib import Path
from typing import Any

from ...anatomy.atlas import words_for
from ...choices import ExtraInputs
from ...masks.resection import Answer, is_marked
from ...protocols import PROTOCOLS
from ..acceptances import list_conclusions
from ..age import plain_years
from ..comparisons import applied_norms, comparisons
from ..edits import stated
from ..folder import T1, mask_path, points_path, scan_path
from ..freshness import Snapshot
from ..images import read_volume
from ..particulars import in_use
from ..record import Record, RunSource, StoredInput, StoredInputs


def as_script(folder: Path) -> str:
    """It takes the images, masks and points from the case, where they are as they were used."""
    folder, now = folder.absolute(), Snapshot.of(folder)
    record, inputs = now.record, now.record.inputs
    shared = inputs.shared_runs
    files: dict[str, Any] = {"meg": []} | _paths(folder, inputs, shared, only_of_tasks=True)
    files |= _locations(folder, {"bold": inputs.bold, "side_files": inputs.side_files})
    files |= {} if inputs.is_template else {"mri": str(folder / T1)}
    others = {
        "freesurfer": inputs.freesurfer,
        "empty_room": inputs.empty_room,
        "trans": inputs.trans,
        "seeds": inputs.seeds,
    }
    files |= {name: str(source.location(folder)) for name, source in others.items() if source}
    patient = {"patient_name": record.patient.name, "patient_id": record.patient.id}
    # The case's copy of the T1 has no header to state the birth date and sex.
    patient |= in_use(record).model_dump(exclude={"accession_number"}) | record.particulars.model_dump()
    if signer := next((each.by for each in record.acknowledged.values() if each.time), None):
        patient["acknowledge_identity"] = signer
    lines = ["import megconn_core as mc\n", _call("case = mc.Case.create", f"{folder.name}-script", files | patient)]
    for name, scan in inputs.scans.items():
        described = {"kind": scan.kind.value, "name": scan.label, "space": "t1"}
        lines.append(_call("case.add_image", str(scan_path(folder, name)), described))
    for name, mask in inputs.masks.items():
        if read_volume(mask_path(folder, name), bool).data.any():
            described = {"name": mask.style.label, "role": mask.style.role.value, "space": "t1"}
            lines.append(_call("case.add_mask", str(mask_path(folder, name)), described))
    for number, (cavity, answer) in enumerate(now.resection.answers, start=1):
        if answer is not Answer.ACCEPTED and is_marked(cavity, record.rejected_cavities):
            lines.append(f"case.reject_cavity({number})")
    for kind, points in (("contacts", inputs.contacts), ("dipoles", inputs.dipoles)):
        if points:
            space = "head" if getattr(points, "in_head_frame", False) else "t1"
            lines.append(_call(f"case.add_{kind}", str(points_path(folder, kind)), {"space": space}))
    if inputs.onset_regions or inputs.contacts:
        onset = {"contacts": [each.name for each in inputs.contacts.points if each.onset]} if inputs.contacts else {}
        lines.append(_call("case.set_onset", words_for(inputs.onset_regions) if inputs.onset_regions else "", onset))
    runs = list(shared)  # in the order that the new case will have
    for name in record.settings:
        analysis, private = record.analysis(name), [run for run in record.runs_of(name) if run not in runs]
        if private or analysis.removals:
            lines.append(
                _call("case.add_analysis", analysis.protocol, {"name": name} | _paths(folder, inputs, private))
            )
            runs += sorted(private, key=lambda run: run.is_task)
    for run, source in enumerate(runs):
        if choices := stated(now.choices[inputs.meg.index(source)], source):
            lines.append(_call("case.set_cleaning", run, choices))
        for mark in now.marks[source.sha256].marks:
            fields = mark.model_dump(exclude_defaults=True, exclude={"time_s"})
            arguments = [str(run), str(mark.time_s), *(f"{key}={value!r}" for key, value in fields.items())]
            lines.append(f"case.add_mark({', '.join(arguments)})")
        placement = record.placement.model_dump(mode="json")
        if (matrix := placement["head_to_ras"].get(source.sha256)) or placement["landmarks_ras"]:
            chosen = {"head_to_ras": matrix, "landmarks_ras": placement["landmarks_ras"]}
            lines.append(_call("case.set_coregistration", run, chosen))
    analyzed = [name for name in record.settings if not record.analysis(name).is_planned]
    lines += [line for name in analyzed for line in _analysis(folder, record, name, runs)]
    lines += _acceptances(folder) if record.acceptances else []
    for name, derivation in comparisons(folder, record).items():
        places = list(now.outside_of(derivation))  # none if the earlier visit is gone
        lines += [_call("case.compare", str(earlier), {"protocol": name}) for earlier in places[:1]]
    for name, derivation in applied_norms(folder, record).items():
        age = derivation.age and derivation.age.given(plain_years(record.clinical.age))
        for path in list(now.outside_of(derivation))[:1]:  # none if the file is gone
            lines.append(
                _call("mc.apply_norms", f"{folder.name}-script", {"norms": str(path), "age": age, "name": name})
            )
    return "\n".join(lines + (["case.report()"] if analyzed else [])) + "\n"


def _acceptances(folder: Path) -> list[str]:
    """A response that comes out otherwise than it was decided on, as in a later version, stays unreviewed."""
    every, lines = list_conclusions(folder), []
    for verb, signed in (("accept", [it.accepted for it in every]), ("reject", [it.rejected for it in every])):
        if people := {(it.full_name, *it.conclusion.facts): by.by for it, by in zip(every, signed, strict=True) if by}:
            lines += [
                f"{verb}ed_by = {pprint.pformat(people, width=100)}",
                f"for response in case.responses():  # only those that come out as they were {verb}ed",
                f"    if person := {verb}ed_by.get((response.full_name, *response.conclusion.facts)):",
                f"        case.{verb}_responses(person, response.full_name)",
            ]
    return lines


def _analysis(folder: Path, record: Record, name: str, runs: list[RunSource]) -> list[str]:
    """The calls that set an analysis's own removals and run it. `runs` are in the new case's order."""
    analysis, numbers = record.analysis(name), {run.sha256: number for number, run in enumerate(runs)}
    lines = [
        _call("case.set_cleaning", numbers[sha256], {"name": name} | removals.model_dump())
        for sha256, removals in analysis.removals.items()
        if sha256 in numbers
    ]
    own: dict[str, Any] = {} if name == analysis.protocol else {"name": name}
    own |= {"runs": [numbers[run.sha256] for run in record.runs_of(name)]} if analysis.runs else {}
    if analysis.protocol in PROTOCOLS and ExtraInputs.EVENTS in PROTOCOLS[analysis.protocol].reads:
        shared = [run for run in record.runs_of(name) if not (run.is_task or run.is_private)]
        own |= {key: paths for key, paths in _paths(folder, record.inputs, shared).items() if key == "events"}
    is_variable = name.isidentifier() and not iskeyword(name) and name not in ("case", "mc")
    call = f"{name} = case.run" if is_variable else "case.run"
    return [*lines, _call(call, analysis.protocol, own | record.settings[name])]


def _paths(folder: Path, inputs: StoredInputs, runs: list[RunSource], only_of_tasks: bool = False) -> dict[str, Any]:
    """Runs and their events, as the arguments that give them. Only an analysis takes the events of other runs."""
    timed = [run for run in runs if run.is_task or not only_of_tasks]
    events = [each for run in timed for each in inputs.events if each.run == run.sha256]
    rest, task = ([run for run in runs if run.is_task == kind] for kind in (False, True))
    return _locations(folder, {"meg": rest, "task": task, "events": events})


def _locations(folder: Path, sources: Mapping[str, Sequence[StoredInput]]) -> dict[str, list[str]]:
    return {name: [str(each.location(folder)) for each in some] for name, some in sources.items() if some}


def _call(function: str, first: object, named: dict[str, Any]) -> str:
    # A case may come from someone else, and its text must stay text: values are quoted, and odd keys are dropped.
    arguments = [
        f"{key}={pprint.pformat(value, width=100, sort_dicts=False)}".replace("\n", "\n" + " " * (len(key) + 5))
        for key, value in named.items()
        if key.isidentifier()
    ]
    return f"{function}(\n" + "".join(f"    {each},\n" for each in (repr(first), *arguments)) + ")"
