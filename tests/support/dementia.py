"""The dementia protocol on a simulated run, with the true anatomy in place of a registration."""

import itertools
from types import SimpleNamespace

import numpy as np
from scipy import stats

from megconn_core import sources
from megconn_core.anatomy import template
from megconn_core.choices import RunChoices
from megconn_core.geometry import Grid, Volume
from megconn_core.protocols.dementia import DementiaSettings, protocol
from megconn_core.protocols.dementia.compare import DementiaSummary
from megconn_core.protocols.dementia.measures import CODES
from megconn_core.protocols.dementia.settings import BANDS
from megconn_core.readers import Recording
from megconn_core.study import Run, Study, Workspace


class Clinic:
    def __init__(self, head, folder):
        colin = template()
        atlas = Volume(colin.atlas.data[::2, ::2, ::2], colin.atlas.affine @ np.diag([2, 2, 2, 1]))
        grid = sources.region_grid(atlas, 90, colin.inner_skull)
        self.grid = Grid(grid.inside, type(grid.nodes)(head.to_ras(grid.points()), 18, None, None))
        sphere = sources.fit_sphere(head.carried(colin.scalp), head.to_ras(colin.landmarks))
        warp = SimpleNamespace(
            to_mni=head.to_template, mirror=lambda at: head.to_ras(head.to_template(at) * [-1, 1, 1])
        )
        known = SimpleNamespace(warp=warp, is_template=True, scalp_is_template=True)
        none = SimpleNamespace(findings=())
        self._anatomy = SimpleNamespace(key="true", conductor=lambda _: sphere, findings=(), head=known, resection=none)
        self._fit = SimpleNamespace(head_to_ras=head.head_to_ras, findings=(), headshape_mm=None)
        self._workspace, self._count = Workspace(folder), itertools.count()

    def study(self, *raws):
        runs = []
        for number, raw in enumerate(raws, start=1):
            recording, checksum = Recording(raw, f"run {number}", (), True, "", "", ()), f"{next(self._count):016}"
            runs.append(Run(recording, checksum, RunChoices(), self._anatomy, None, None, self._workspace))
            runs[-1].coregistration = self._fit
        return Study(self._anatomy, tuple(runs), None, True, True, (), self._workspace)

    def measure(self, study, **settings):
        """The measurement and its findings."""
        return protocol.measure(study, self.grid, DementiaSettings(**settings))


def visit_of(summary):
    """As much of a visit as the tests of its numbers read."""
    return DementiaSummary.model_validate(summary)


def without_intervals(visit):
    """As the first release stored it."""
    return visit_of(visit.model_dump(by_alias=True, exclude={"peak_hz_interval", "global_interval"}))


def dementia_summary(peak_hz=9.5, beta_aec_c=0.52, gains=1):
    """Of ten epochs. `gains` multiply the bands' powers, before they become shares."""
    power = np.array([3, 2, 3, 2, 0.7]) * gains
    values = {
        "relative_power": dict(zip(BANDS, power / power.sum(), strict=True)),
        "aec_c": dict.fromkeys(BANDS, 0.52) | {"beta": beta_aec_c},
        "pli": dict.fromkeys(BANDS, 0.1),
    }

    def bounds(value, error):
        return list(stats.t.interval(0.95, 9, value, error))

    return {
        "bands": BANDS,
        "n_epochs": 10,
        "peak_hz": peak_hz,
        "peak_hz_interval": bounds(peak_hz, 0.15),
        "global": values,
        "global_interval": {
            name: {band: bounds(it, 0.002) for band, it in each.items()} for name, each in values.items()
        },
        "chance": {"aec_c": dict.fromkeys(BANDS, 0.5), "pli": dict.fromkeys(BANDS, 0.09)},
    }


def leading_pair(measurement, measure, band):
    return {CODES[at] for pair in measurement.coupled_pairs(measure, band)[:1] for at in pair}


def asymmetry(measurement, band):
    """By left region: the relative difference of its relative power from the right one's."""
    left, right = measurement.spectra.relative_power[band].reshape(-1, 2).T
    return dict(zip(CODES[::2], (left - right) / (left + right), strict=True))


def share_within(stretches, epoch, seconds=13.1072):
    overlaps = (min(stop, epoch.start_s + seconds) - max(start, epoch.start_s) for start, stop in stretches)
    return sum(max(0, each) for each in overlaps) / seconds
