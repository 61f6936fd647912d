"""One simulated patient through the product's own steps, from the T1 and the raw recording to the verdicts."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any
from unittest import mock

import mne
import numpy as np

from megconn_core.anatomy import template, template_mri
from megconn_core.anatomy.standin import colin_warp
from megconn_core.anatomy.templates import depth_under_vault_mm
from megconn_core.anatomy.voxels import lattice, voxel_centers
from megconn_core.arrays import Array
from megconn_core.choices import RunChoices
from megconn_core.errors import InputError
from megconn_core.findings import Severity
from megconn_core.geometry import Volume
from megconn_core.measures import nai
from megconn_core.protocols import epilepsy, quality, tumor
from megconn_core.protocols.epilepsy import settings as epilepsy_choices
from megconn_core.protocols.epilepsy.network import Graphs
from megconn_core.protocols.epilepsy.places import node_layout
from megconn_core.protocols.epilepsy.protocol import run_data
from megconn_core.protocols.epilepsy.verdicts import Verdict, judge
from megconn_core.protocols.tumor.settings import COVARIANCE_HZ, PASSBAND_HZ
from megconn_core.readers import Image, Recording
from megconn_core.simulate import Activity, simulate_run
from megconn_core.simulate.head import tumor_distance_mm
from megconn_core.study import Run, Study, Workspace
from megconn_core.study.anatomy import PatientAnatomy
from megconn_core.threads import one_thread

from . import design

Record = dict[str, Any]
GRID_MM = 8  # for the tumor's contrasts, which are means over regions; sources are located on the usual grid
T1_MM = 2
PROBE_SECONDS = 120


def measure(number: int, vendors: Path) -> Record:
    mne.set_log_level("error")
    # Without the limit on length, the trial shows what would be stated if it were lower.
    with tempfile.TemporaryDirectory() as folder, one_thread(), mock.patch.object(quality, "MIN_INTERPRETABLE_S", 20):
        return Trial(design.patient(number, vendors), Path(folder)).record()


class Trial:
    def __init__(self, patient: design.Patient, folder: Path) -> None:
        self.patient, self.head, self._workspace = patient, patient.head, Workspace(folder)
        t1, mask = self.head.images(patient.side, T1_MM, patient.healthy.tumor)
        self.anatomy = PatientAnatomy(_image(t1), _image(mask), self._workspace)
        self._template: PatientAnatomy | None = None

    def record(self) -> Record:
        patient, session = self.patient, self.patient.session
        return {
            "number": patient.number,
            "helmet": patient.helmet,
            "side": patient.side,
            "offset_mm": session.offset_mm,
            "hub_band": patient.hub_band,
            "tumor_depth_mm": depth_under_vault_mm(np.array(patient.healthy.tumor.center)),
            "warp": self._warp(),
            "analyses": [each for item in patient.conditions.items() for each in self._analyses(*item)],
            "probes": list(self._probes()) if patient.probes else [],
        }

    def recording(self, activity: Activity, seed: int, **changes: Any) -> Recording:
        raw = simulate_run(self.head, activity, replace(self.patient.session, seed=seed, **changes))
        return Recording(raw, f"run{seed:013}", (), True, "", "", ())

    def study(self, recordings: Sequence[Recording], fault: str = "") -> Study:
        anatomy, trans = self.anatomy, None
        if fault == "template":
            anatomy = self._template = self._template or self._fitted_template(self.study(recordings).runs[0])
        elif fault:
            trans = self.patient.misplaced(float(fault.removesuffix(" mm")))
        runs = tuple(Run(each, each.name, RunChoices(), anatomy, trans, None, self._workspace) for each in recordings)
        return Study(anatomy, runs, None, trans is not None, True, (), self._workspace)

    def _analyses(self, planted: str, activity: Activity) -> Iterator[Record]:
        """Each condition has recordings of its own, and shares only the patient with the others."""
        seed, length_s, fault = (
            10 * list(self.patient.conditions).index(planted),
            self.patient.length_s,
            self.patient.fault,
        )
        first = self.recording(activity, seed)

        def analysis(recordings: list[Recording], seconds: int, fault: str = "", again: bool = False) -> Record:
            described = {"planted": planted, "seconds": seconds, "fault": fault, "again": again}
            try:
                study = self.study(recordings, fault)
                has_hub = not again and (planted == "hub" or (planted == "nothing" and not fault))
                return described | self._tumor(study) | ({"hubs": self.hubs(study)} if has_hub else {})
            except InputError as error:
                return described | {"refused": str(error)}

        yield analysis([first], design.SECONDS)
        if planted == "all":
            return
        if fault:
            yield analysis([first], design.SECONDS, fault)
        if not length_s:
            return
        other = self.recording(activity, seed + 1, seconds=min(length_s, design.SECONDS))
        yield analysis([first, other] if length_s > design.SECONDS else [other], length_s)
        if planted == "nothing":  # a second recording of the same length, against which the intervals are checked
            again = other if length_s > design.SECONDS else self.recording(activity, seed + 2, seconds=length_s)
            yield analysis([again], min(length_s, design.SECONDS), again=True)

    def _tumor(self, study: Study) -> Record:
        result = tumor.run(study, tumor.TumorSettings.model_validate(self.patient.settings | {"grid_mm": GRID_MM}))
        summary, truth = result.summary, self.head.head_to_ras
        brain = truth.inverse()(self.head.to_ras(template().brain.points()[::997]))
        return {
            "side": summary["lesion_side"],
            "stated": [[each["measure"], each["band"], each["direction"]] for each in summary["stated_findings"]],
            "iaf_hz": summary["iaf_hz"],
            "contrasts": {
                measure: {band: each["vs_mirror_interval"] for band, each in summary["contrasts"][measure].items()}
                for measure in ("nai", "relative_nai", "gmim")
            },
            "prominence": {
                band: each["prominence_interval"] for band, each in summary["contrasts"]["relative_nai"].items()
            },
            "warnings": sorted({each.code for each in result.findings if each.severity is not Severity.NOTE}),
            "coregistration_mm": _apart(study.runs[0].coregistration.head_to_ras(brain), truth(brain)).mean(),
        }

    def hubs(self, study: Study) -> list[Record]:
        """The epilepsy protocol's reproducible maxima.

        A maximum that one surrogate reaches cannot be one. Most bands are ruled out so after a few, and skip the rest.
        """
        settings, bands = epilepsy.EpilepsySettings.model_validate(self.patient.settings), epilepsy_choices.BANDS
        grid, layout = study.anatomy.nodes(settings.grid_mm), node_layout(settings.grid_mm)
        passband_hz, band_hz = epilepsy_choices.PASSBAND_HZ, epilepsy_choices.COVARIANCE_HZ
        whitened = [run.whitened(passband_hz, band_hz, settings, most_epochs=30) for run in study.runs]
        runs, found = run_data(study, grid, whitened, list(bands.values()), settings), []
        for index, band in enumerate(bands):
            graphs = Graphs(runs, index, settings)
            highest, resampled, surrogates = graphs.degree[layout.kept].max(), graphs.resampled(), []
            for noise in islice(resampled, settings.surrogates):
                if noise[layout.kept].max() >= highest:
                    break
                surrogates.append(noise)
            if len(surrogates) < settings.surrogates:
                continue
            result = judge(band, graphs.network(list(bands), chain(surrogates, resampled)), layout, len(bands), True)
            if result.verdict is Verdict.REPRODUCIBLE:
                error_mm = self._error_mm(study, grid.points()[result.peak], self.patient.hub.position_mni)
                found.append(
                    {"band": band, "side": "left" if layout.mni[result.peak, 0] < 0 else "right", "mm": error_mm}
                )
        return found

    def _probes(self) -> Iterator[Record]:
        patient, settings = (
            self.patient,
            tumor.TumorSettings.model_validate(self.patient.settings | {"cleaning": "off"}),
        )
        activity = replace(patient.healthy, rhythms=patient.probes)
        recording = self.recording(activity, 99, seconds=PROBE_SECONDS, artifacts=False)
        bands = [(low - 1, high + 1) for low, high in (probe.band_hz for probe in patient.probes)]
        for fault in dict.fromkeys(["", patient.fault]):
            try:
                study = self.study([recording], fault)
                study.findings()
            except InputError:
                continue
            grid = study.anatomy.grid(settings.grid_mm)
            (beamformed,), points = study.beamform(grid, PASSBAND_HZ, COVARIANCE_HZ, settings), grid.points()
            spectra, _ = study.runs[0].band_spectra(beamformed, PASSBAND_HZ, [*bands, COVARIANCE_HZ], 1, settings)
            *powers, broadband = (nai(beamformed.filters, each[0]) for each in spectra)
            for probe, depth_mm, power in zip(patient.probes, patient.probe_depths_mm, powers, strict=True):
                peaks = {"nai": power.argmax(), "relative_nai": (power / broadband).argmax()}
                errors = {name: self._error_mm(study, points[peak], probe.position_mni) for name, peak in peaks.items()}
                yield {"fault": fault, "depth_mm": depth_mm, "moment_nam": probe.moment_nam} | errors

    def _error_mm(self, study: Study, shown: Array, template_point: Sequence[float]) -> float:
        """From the true place in the anatomy that is shown: the patient's own, or its counterpart in the template."""
        anatomy, point = study.anatomy, np.array(template_point)
        if anatomy.is_template:
            return float(_apart(shown, point * anatomy.t1.volume.voxel_mm / template().head.voxel_mm))
        return float(_apart(shown, self.head.to_ras(point)))

    def _fitted_template(self, run: Run) -> PatientAnatomy:
        """With the tumor where it belongs in the template, as if the user had outlined it there without error."""
        t1, colin = template_mri(run.digitization).volume, template().head
        mask = self._in_tumor(voxel_centers(colin.data.shape, colin.affine))
        return PatientAnatomy(_image(t1), _image(t1.with_data(mask)), self._workspace, is_template=True)

    def _in_tumor(self, template_points: Array) -> Array:
        return tumor_distance_mm(template_points, self.patient.side, self.patient.healthy.tumor) < 0

    def _warp(self) -> Record:
        """The lesion in MNI space, against where the template's own warp takes its true outline."""
        flip, shape = np.array([-1 if self.patient.side == "left" else 1, 1, 1]), self.patient.healthy.tumor
        center, lesion = colin_warp()[0].to_mni(flip * shape.center), self.anatomy.lesion
        assert lesion
        points = voxel_centers(*lattice(center - 2 * shape.radius_mm, center + 2 * shape.radius_mm, 1.5)).reshape(-1, 3)
        truth, found = points[self._in_tumor(colin_warp()[0].to_ras(points))], {}
        for name, warp in (("masked", self.anatomy.warp), ("unmasked", self.anatomy.head.warp)):
            inside = points[lesion.volume.sample(warp.to_ras(points)) >= 0.5]
            found[name] = {
                "volume": len(inside) / len(truth) - 1,
                "mm": _apart(inside.mean(axis=0), truth.mean(axis=0)),
            }
        return found


def _image(volume: Volume) -> Image:
    return Image(volume, "simulated", (), True, ())


def _apart(first: Array, second: Array) -> Array:
    return np.linalg.norm(first - second, axis=-1)
