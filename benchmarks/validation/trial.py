"""One simulated patient through the product's own steps, from the T1 and the raw recording to the verdicts."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import mne
import numpy as np

from megconn_core.anatomy import template, template_mri
from megconn_core.anatomy.templates import depth_under_vault_mm
from megconn_core.anatomy.voxels import lattice, voxel_centers
from megconn_core.anatomy.without_mri import colin_warp
from megconn_core.arrays import Array
from megconn_core.choices import RunChoices
from megconn_core.errors import InputError
from megconn_core.findings import Severity
from megconn_core.geometry import Volume
from megconn_core.measures import nai
from megconn_core.protocols import epilepsy, tumor
from megconn_core.protocols.epilepsy import settings as epilepsy_choices
from megconn_core.protocols.epilepsy.measurement import Verdict, judge
from megconn_core.protocols.epilepsy.network import Graphs, node_layout
from megconn_core.protocols.epilepsy.protocol import run_data
from megconn_core.protocols.tumor.settings import COVARIANCE_HZ, PASSBAND_HZ
from megconn_core.readers import Image, Recording
from megconn_core.simulate import Activity
from megconn_core.simulate.head import tumor_distance_mm
from megconn_core.study import Run, Study, Workspace
from megconn_core.study.anatomy import PatientAnatomy
from megconn_core.threads import one_thread

from . import design
from .heads import REAL_HEADS

Record = dict[str, Any]
GRID_MM = 8  # for the tumor's contrasts, which are means over regions; sources are located on the usual grid
PROBE_SECONDS = 120
SHALLOW_MM, DEEP_MM = 20, 45  # under the skull's vault


def measure(number: int, data: Path, shared: Path) -> Record:
    """`shared` is a folder in which the real heads' anatomy is kept from one patient to the next."""
    mne.set_log_level("error")
    with tempfile.TemporaryDirectory() as folder, one_thread():
        return Trial(design.patient(number, data), Workspace(Path(folder)), Workspace(shared)).record()


class Trial:
    def __init__(self, patient: design.Patient, workspace: Workspace, shared: Workspace) -> None:
        self.patient, self.head, self._workspace = patient, patient.head, workspace
        self._is_bent = patient.head_name not in REAL_HEADS
        t1, mask = patient.images()
        self.anatomy = PatientAnatomy(_image(t1), _image(mask), workspace if self._is_bent else shared)
        self._template: PatientAnatomy | None = None

    def record(self) -> Record:
        patient = self.patient
        return {
            "number": patient.number,
            "head": patient.head_name,
            "helmet": patient.helmet,
            "side": patient.side,
            "offset_mm": patient.session.offset_mm,
            "hub_band": patient.hub_band,
            "tumor_depth_mm": depth_under_vault_mm(np.array(patient.healthy.tumor.center)),
            "warp": self._warp() if self._is_bent else None,
            "analyses": [each for item in enumerate(patient.conditions) for each in self._analyses(*item)],
            "probes": self._probes() if patient.probes else [],
        }

    def recording(self, activity: Activity, seed: int, **changes: Any) -> Recording:
        return Recording(self.patient.run(activity, seed, **changes), f"run{seed:013}", (), True, "", "", ())

    def study(self, recording: Recording, variant: str = "") -> Study:
        anatomy, trans = self.anatomy, None
        if variant == "template":
            anatomy = self._template = self._template or self._fitted_template(self.study(recording).runs[0])
        else:
            trans = self.patient.misplaced(10 if variant == "10 mm" else self.patient.error_mm)
        run = Run(recording, recording.name, RunChoices(), anatomy, trans, None, self._workspace)
        return Study(anatomy, (run,), None, trans is not None, True, (), self._workspace)

    def _analyses(self, index: int, planted: str) -> Iterator[Record]:
        """Each condition has a recording of its own, and shares only the patient with the others."""
        activity, variant = self.patient.conditions[planted], self.patient.variant

        def analysis(recording: Recording, variant: str = "") -> Record:
            described = {"planted": planted, "variant": variant}
            try:
                study = self.study(recording, variant)
                has_hubs = not variant and planted in ("nothing", "hub")
                return described | self._tumor(study) | ({"hubs": self.hubs(study)} if has_hubs else {})
            except InputError as error:
                return described | {"refused": str(error)}

        yield analysis(recording := self.recording(activity, index))
        if planted not in ("nothing", "alpha and beta"):
            return
        if variant == "120 s":  # what is left of this after cleaning is just enough
            yield analysis(self.recording(activity, 10 + index, seconds=126), variant)
        elif variant in ("10 mm", "template"):
            yield analysis(recording, variant)

    def _tumor(self, study: Study) -> Record:
        result = tumor.run(study, tumor.TumorSettings.model_validate(self.patient.settings | {"grid_mm": GRID_MM}))
        summary, theta = result.summary, (result.maps[f"{measure}_theta"] for measure in ("nai", "activity"))
        depths_mm = depth_under_vault_mm(study.anatomy.warp.to_mni(study.anatomy.grid(GRID_MM).points()))
        return {
            "side": summary["lesion_side"],
            "stated": [[each["measure"], each["band"], each["direction"]] for each in summary["stated_findings"]],
            "sizes": [[each["measure"], each["percent"]] for each in summary["stated_sizes"]],
            "bands": summary["bands"],
            "coupled": [band for band, is_above in summary["gmim_above_chance"].items() if is_above],
            "contrasts": {
                measure: {band: each["vs_mirror_interval"] for band, each in summary["contrasts"][measure].items()}
                for measure in ("nai", "relative_nai", "gmim")
            },
            "deep_over_shallow": {
                each.measure: each.values[depths_mm > DEEP_MM].mean() / each.values[depths_mm < SHALLOW_MM].mean()
                for each in theta
            },
            "warnings": sorted({each.code for each in result.findings if each.severity is not Severity.NOTE}),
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
                error_mm = self._error_mm(grid.points()[result.peak], self.patient.hub.position_mni)
                found.append(
                    {"band": band, "side": "left" if layout.mni[result.peak, 0] < 0 else "right", "mm": error_mm}
                )
        return found

    def _probes(self) -> list[Record]:
        patient = self.patient
        settings = tumor.TumorSettings.model_validate(patient.settings | {"cleaning": "off"})
        activity = replace(patient.healthy, rhythms=patient.probes)
        recording = self.recording(activity, 99, seconds=PROBE_SECONDS, artifacts=False)
        study, found = self.study(recording), []
        bands = [(low - 1, high + 1) for low, high in (probe.band_hz for probe in patient.probes)]
        grid = study.anatomy.grid(settings.grid_mm)
        (beamformed,), points = study.beamform(grid, PASSBAND_HZ, COVARIANCE_HZ, settings), grid.points()
        spectra, _ = study.runs[0].band_spectra(beamformed, PASSBAND_HZ, [*bands, COVARIANCE_HZ], 1, settings)
        broadband = nai(beamformed.filters, spectra[-1, 0])
        for probe, depth_mm, (csd,) in zip(patient.probes, patient.probe_depths_mm, spectra[:-1], strict=True):
            power = nai(beamformed.filters, csd)
            maps = {
                "activity": beamformed.even_brain.activity(power, csd),
                "nai": power,
                "relative_nai": power / broadband,
            }
            errors = {name: self._error_mm(points[each.argmax()], probe.position_mni) for name, each in maps.items()}
            found.append({"depth_mm": depth_mm, "moment_nam": probe.moment_nam} | errors)
        return found

    def _error_mm(self, shown: Array, template_point: Sequence[float]) -> float:
        return float(_apart(shown, self.head.to_ras(np.array(template_point))))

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
