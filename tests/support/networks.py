"""The networks protocol's steps on a simulated head, with its true anatomy and a coarse grid."""

import numpy as np

from megconn_core import sources
from megconn_core.anatomy import template
from megconn_core.progress import silent
from megconn_core.protocols.networks import NetworkSettings
from megconn_core.protocols.networks.coupling import couple_run
from megconn_core.protocols.networks.measurement import Measurement, pooled
from megconn_core.protocols.networks.settings import BANDS, DEFAULT_SEEDS, PASSBAND_HZ, Layout
from megconn_core.readers.meg.events import trigger_events
from support.cleaned_maps import Bench, _Points

LAYOUT = Layout.of(DEFAULT_SEEDS, 35)


class NetworkBench(Bench):
    def __init__(self, head, folder):
        super().__init__(head, folder)
        # The seeds lie 2 mm from the planted sources, as they may on a 4 mm grid.
        seeds = sources.moved_inside(head.to_ras(DEFAULT_SEEDS.mni + 1.15), head.carried(template().inner_skull))
        self._grid = _Points(np.concatenate([seeds, self._grid.points()]))

    def couple(self, raw, removals=(True,), **settings):
        """The run's coupling, for each choice of whether its evoked response is removed."""
        run, settings, found = self.run(raw), NetworkSettings(**settings), []
        data, seeds = run.whitened(PASSBAND_HZ, PASSBAND_HZ, settings, 20), np.arange(len(DEFAULT_SEEDS.names))
        for removes in removals:
            events = trigger_events(raw) if removes else None
            found.append(
                couple_run(run, data, self._grid, seeds, LAYOUT.pairs, list(BANDS.values()), events, settings, silent)
            )
        return found


def measured(**runs):
    return Measurement(LAYOUT, BANDS, pooled({name: [run] for name, run in runs.items()}), {}, {})


def strongest(measurement, condition):
    """By band: the stated pair that is farthest beyond leakage."""
    excess = np.abs(measurement.pairs[condition].excess.values) * measurement.stated_pairs[condition]
    return {band: LAYOUT.pair_name(row.argmax()) for band, row in zip(BANDS, excess, strict=True) if row.any()}


def states_anything(measurement, condition):
    return any(each.condition == condition for each in (*measurement.stated, *measurement.stated_lagged))
