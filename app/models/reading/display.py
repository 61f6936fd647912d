"""Which channels are on show, in which band and at what size, and the rows of traces that this makes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from megconn_core.arrays import Array
from megconn_core.cleaning.run import UNITS
from megconn_core.result.markers import Point
from megconn_core.sources.helmet import GROUPS, in_group
from megconn_core.study.eeg import Montage
from megconn_core.study.reading import RunReader, Stretch

from ..traces import Row, Trace

T = TypeVar("T")

LOBES, BUTTERFLY, NO_EEG = "lobes", "butterfly", ""
SENSOR_VIEWS = {LOBES: "All, by lobe", BUTTERFLY: "All, butterfly"} | {each: each.capitalize() for each in GROUPS}
PAGES_S = (1, 2, 5, 10, 15, 20, 30, 60)
HIGH_PASSES_HZ, LOW_PASSES_HZ = (1, 3, 5, 10, 14, 20), (15, 30, 40, 50, 70, 100)
SENSITIVITIES = tuple(step * 10**decade for decade in range(4) for step in (1, 1.5, 2, 3, 5, 7))  # for each mm
MOST_VIRTUAL = 6

_USUAL_MM = 0.7  # the standard deviation of ongoing activity on the screen, at first
_MEG_ROWS, _MOST_EEG_ROWS = 24, 24  # the room that each gets
_BUTTERFLY_STEPS = 3  # it has the room to be that much larger
_TEN_TWENTY = re.compile(r"\b(?:Fp|AF|FT|FC|TP|CP|PO|[FTCPO])(\d+)\b")
_GAP = Row("", (), 1, height=0.8)


@dataclass(frozen=True)
class VirtualChannel:
    name: str
    point: Point  # scanner RAS, in mm
    direction: Point | None  # without one, both directions that the sensors see are drawn


@dataclass
class Display:
    kind: str  # of the sensors: "grad" or "mag"
    montage: str
    high_pass_hz: float
    low_pass_hz: float
    sensitivities: dict[str, float]  # for `sized`, "eeg" and "virtual": in their units for each mm of the screen
    sensors: str = LOBES
    seconds: float = 10
    virtual: tuple[VirtualChannel, ...] = ()
    _weights: dict[tuple[RunReader, VirtualChannel], Array] = field(default_factory=dict, repr=False)

    @classmethod
    def suiting(cls, reader: RunReader, usual: Stretch) -> "Display":
        """In the band of the fits, and at sizes at which a stretch of the run's usual activity is easy to read."""
        sizes = {kind: UNITS[kind][0] * usual.meg[reader.kinds == kind] for kind in set(reader.kinds.tolist())}
        if montage := next(iter(montages := montages_of(reader)), NO_EEG):
            sizes["eeg"] = UNITS["eeg"][0] * montages[montage].weights @ usual.leads[reader.is_eeg]
        chosen: dict[str, float] = {"eeg": 10, "mag": 200, "grad": 50, "virtual": 50}
        for kind, each in sizes.items():
            chosen[kind] = SENSITIVITIES[np.abs(SENSITIVITIES - np.median(each.std(axis=1)) / _USUAL_MM).argmin()]
        chosen |= {f"{it} {BUTTERFLY}": stepped(SENSITIVITIES, chosen[it], -_BUTTERFLY_STEPS) for it in ("mag", "grad")}
        return cls("grad" if "grad" in sizes else "mag", montage, *reader.stored.band_hz, chosen)

    @property
    def sized(self) -> str:
        """Whose sensitivity the sensors have. A butterfly keeps its own."""
        return f"{self.kind} {BUTTERFLY}" if self.sensors == BUTTERFLY else self.kind

    @property
    def band_hz(self) -> tuple[float, float]:
        return self.high_pass_hz, self.low_pass_hz

    @property
    def groups(self) -> tuple[str, ...]:
        """The lobes whose sensors are on show."""
        return (self.sensors,) if self.sensors in GROUPS else GROUPS

    @property
    def state(self) -> tuple[object, ...]:
        """All that the rows depend on, beside the stretch."""
        return self.kind, self.montage, tuple(self.sensitivities.items()), self.sensors, self.virtual

    def suit(self, reader: RunReader) -> None:
        """Another run may have other channels."""
        self.kind = self.kind if self.kind in reader.kinds else str(reader.kinds[0])
        if self.montage and self.montage not in (montages := montages_of(reader)):
            self.montage = next(iter(montages), self.montage)

    def filter(self, high_pass_hz: float | None = None, low_pass_hz: float | None = None) -> None:
        """The other edge gives way where they would leave no band."""
        high, low = high_pass_hz or self.high_pass_hz, low_pass_hz or self.low_pass_hz
        if low < 2 * high and low_pass_hz:
            high = max(each for each in HIGH_PASSES_HZ if 2 * each <= low)
        elif low < 2 * high:
            low = min(each for each in LOW_PASSES_HZ if each >= 2 * high)
        self.high_pass_hz, self.low_pass_hz = high, low

    def amplify(self, kind: str, steps: int) -> None:
        """Virtual channels follow the sensors."""
        for each in (kind,) if kind == "eeg" else (kind, "virtual"):
            self.sensitivities[each] = stepped(SENSITIVITIES, self.sensitivities[each], -steps)

    def open_row(self, row: Row) -> None:
        """For a click on its name: a lobe's sensors are shown, a sensor leads back, and a virtual channel goes."""
        if row.name.lower() in GROUPS:
            self.sensors = row.name.lower()
        elif any(each.name == row.name for each in self.virtual):
            self.virtual = tuple(each for each in self.virtual if each.name != row.name)
        elif row.is_per_mm and row.span > 0:
            self.sensors = LOBES

    def shown_sensors(self, reader: RunReader) -> Array:
        """(good,) bool."""
        return (reader.kinds == self.kind) & (
            in_group(reader.centers, self.sensors) if self.sensors in GROUPS else True
        )

    def rows(self, reader: RunReader, stretch: Stretch) -> list[Row]:
        blocks = self._meg(reader, stretch), self._virtual(reader, stretch), self._eeg(reader, stretch)
        rows = [row for block in (*blocks, _heart_and_eyes(reader, stretch)) if block for row in (_GAP, *block)]
        has_events = len(reader.stored.triggers) or len(reader.stored.annotations)
        return [*rows, _GAP, _GAP] if has_events else rows  # their names stand below the traces

    def _meg(self, reader: RunReader, stretch: Stretch) -> list[Row]:
        (scale, unit), shown = UNITS[self.kind], self.shown_sensors(reader)

        def of(group: str) -> Trace:
            return Trace(scale * stretch.meg[shown & in_group(reader.centers, group)], group.split()[0], 0.4)

        if self.sensors == BUTTERFLY:  # in one color, since one side's would cover the other's
            lines = [("All sensors", "text", (Trace(scale * stretch.meg[shown], opacity=0.3),))]
        elif self.sensors == LOBES:
            lines = [(each.capitalize(), each.split()[0], (of(each),)) for each in GROUPS]
        else:  # from the front to the back, with the two gradiometers of a site together
            side, order = self.sensors.split()[0], np.argsort(-reader.centers[:, 1].round(), kind="stable")
            lines = [
                (str(reader.names[at]), side, (Trace(scale * stretch.meg[at], side),)) for at in order[shown[order]]
            ]
        return self._sized(self.sized, unit, lines, _MEG_ROWS)

    def _virtual(self, reader: RunReader, stretch: Stretch) -> list[Row]:
        lines = []
        for channel in self.virtual:
            if (reader, channel) not in self._weights:
                direction = np.array(channel.direction) if channel.direction else None
                self._weights[reader, channel] = 1e9 * reader.virtual_channel(np.array(channel.point), direction)
            first, *second = self._weights[reader, channel].astype(np.float32) @ stretch.meg
            lines.append(
                (channel.name, "good", (*(Trace(each, "muted", 0.7) for each in second), Trace(first, "good")))
            )
        return self._sized("virtual", "nAm", lines, 2.5 * len(lines))

    def _eeg(self, reader: RunReader, stretch: Stretch) -> list[Row]:
        if not (montage := montages_of(reader).get(self.montage)):
            return []
        scale, unit = UNITS["eeg"]
        values, inks = scale * montage.weights @ stretch.leads[reader.is_eeg], map(_ink_of, montage.labels)
        lines = [(name, ink, (Trace(each, ink),)) for name, ink, each in zip(montage.labels, inks, values, strict=True)]
        return self._sized("eeg", unit, lines, len(lines))

    def _sized(
        self, kind: str, unit: str, lines: Sequence[tuple[str, str, tuple[Trace, ...]]], room: float
    ) -> list[Row]:
        """The rows share the room, and the middle one has the calibration bar. In the EEG, negative is up."""
        span = self.sensitivities[kind] * (-1 if kind == "eeg" else 1)
        return [
            Row(name, traces, span, ink, room / len(lines), is_per_mm=True, unit=unit if at == len(lines) // 2 else "")
            for at, (name, ink, traces) in enumerate(lines)
        ]


def stepped(options: Sequence[T], present: T, steps: int, *, wraps: bool = False) -> T:
    """The option that many steps from the present one, or the first if that is not among them."""
    at = options.index(present) + steps if present in options else 0
    return options[at % len(options) if wraps else min(max(at, 0), len(options) - 1)]


def montages_of(reader: RunReader) -> dict[str, Montage]:
    """One with more channels than can be read at once comes in parts."""
    found = {}
    for title, whole in reader.montages.items():
        parts = np.array_split(np.arange(len(whole.labels)), -(-len(whole.labels) // _MOST_EEG_ROWS))
        for number, part in enumerate(parts, start=1):
            name = f"{title} {number}/{len(parts)}" if len(parts) > 1 else title
            found[name] = Montage(tuple(whole.labels[at] for at in part), whole.weights[part])
    return found


def _heart_and_eyes(reader: RunReader, stretch: Stretch) -> list[Row]:
    """One of each, scaled to its row: it tells only when the heart beats and the eyes move."""
    kinds = reader.stored.lead_kinds
    leads = {kind.upper(): stretch.leads[kinds.index(kind)] for kind in ("eog", "ecg") if kind in kinds}
    least = 100e-6  # so that a quiet lead does not look like one with blinks
    return [
        Row(name, (Trace(each, "muted"),), 1.4 * max(least, float(np.abs(each).max())), "muted", 1.6)
        for name, each in leads.items()
    ]


def _ink_of(label: str) -> str:
    """In the 10-20 system, odd numbers are on the left."""
    sides = {"left" if int(number) % 2 else "right" for number in _TEN_TWENTY.findall(label)}
    return sides.pop() if len(sides) == 1 else "text"
