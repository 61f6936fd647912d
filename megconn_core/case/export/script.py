"""A case as the Python that makes it again."""

import pprint
from pathlib import Path
from typing import Any

from ...anatomy.atlas import words_for
from ...masks.resection import Answer, is_marked
from ..age import plain_years
from ..comparisons import applied_norms, comparisons
from ..edits import stated
from ..folder import T1, mask_path, points_path, scan_path
from ..freshness import Snapshot
from ..images import read_volume


def as_script(folder: Path) -> str:
    """It takes the images, masks and points from the case, where they are as they were used."""
    folder, now = folder.absolute(), Snapshot.of(folder)
    record, inputs = now.record, now.record.inputs
    files: dict[str, Any] = {"meg": [str(run.location(folder)) for run in inputs.meg if not run.is_task]}
    task = [run for run in inputs.meg if run.is_task]
    several = {"task": task, "events": inputs.events, "bold": inputs.bold, "side_files": inputs.side_files}
    files |= {name: [str(each.location(folder)) for each in sources] for name, sources in several.items() if sources}
    files |= {} if inputs.is_template else {"mri": str(folder / T1)}
    others = {
        "freesurfer": inputs.freesurfer,
        "empty_room": inputs.empty_room,
        "trans": inputs.trans,
        "seeds": inputs.seeds,
    }
    files |= {name: str(source.location(folder)) for name, source in others.items() if source}
    patient = {"patient_name": record.patient.name, "patient_id": record.patient.id}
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
    for run, (source, choices) in enumerate(zip(inputs.meg, now.choices, strict=True)):
        if stated(choices, source):
            lines.append(_call("case.set_cleaning", run, stated(choices, source)))
        placement = record.placement.model_dump(mode="json")
        if (matrix := placement["head_to_ras"].get(source.sha256)) or placement["landmarks_ras"]:
            chosen = {"head_to_ras": matrix, "landmarks_ras": placement["landmarks_ras"]}
            lines.append(_call("case.set_coregistration", run, chosen))
    lines += [
        _call(f"{name} = case.run", name, values) for name, values in record.settings.items() if name.isidentifier()
    ]
    for protocol, derivation in comparisons(folder, record).items():
        places = list(now.outside_of(derivation))  # none if the earlier visit is gone
        lines += [_call("case.compare", str(earlier), {"protocol": protocol}) for earlier in places[:1]]
    for derivation in applied_norms(folder, record).values():
        age = derivation.age and derivation.age.given(plain_years(record.clinical.age))
        path = next(iter(now.outside_of(derivation)), None)  # none if the file is gone
        lines += [_call("mc.apply_norms", f"{folder.name}-script", {"norms": str(path), "age": age})] if path else []
    return "\n".join(lines + (["case.report()"] if record.settings else [])) + "\n"


def _call(function: str, first: object, named: dict[str, Any]) -> str:
    # A case may come from someone else, and its text must stay text: values are quoted, and odd keys are dropped.
    arguments = [
        f"{key}={pprint.pformat(value, width=100, sort_dicts=False)}".replace("\n", "\n" + " " * (len(key) + 5))
        for key, value in named.items()
        if key.isidentifier()
    ]
    return f"{function}(\n" + "".join(f"    {each},\n" for each in (repr(first), *arguments)) + ")"
