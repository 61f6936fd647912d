"""What each task is expected to evoke: its filter, its windows of time, and the names of its responses."""

from dataclasses import dataclass, replace

from ...sources import Band
from ...study.epochs import Window

# AAL labels.
_CENTRAL = 1, 2, 17, 18, 19, 20, 57, 58, 69, 70
_SUPERIOR_TEMPORAL = 79, 80, 81, 82
_OCCIPITAL = tuple(range(43, 57))


@dataclass(frozen=True)
class Component:
    """A response that is looked for."""

    name: str
    window_s: Window  # in which it peaks
    is_earliest: bool = False  # it is the first peak there that passes, even if a later one is larger
    is_fallback: bool = False  # it is looked for only if no earlier one has passed


@dataclass(frozen=True)
class Task:
    noun: str  # what is mapped, as "hand"
    band_hz: Band
    window_s: Window
    baseline_s: Window
    step_s: float
    components: tuple[Component, ...]
    usual_labels: tuple[int, ...]
    usual_place: str
    is_crossed: bool = True  # one side of the body, or of the visual field, is served by the other hemisphere


HAND = Task(
    "hand",
    (3.0, 200.0),
    (-0.1, 0.1),
    (-0.1, -0.008),  # a whole cycle of the alpha rhythm, which a shorter one would double in the response
    0.0005,
    (
        Component("N20m", (0.015, 0.027), is_earliest=True),
        Component("P35m", (0.024, 0.048)),
        Component("M50", (0.048, 0.085), is_fallback=True),  # a tap on the skin evokes nothing earlier
    ),
    _CENTRAL,
    "the central region",
)
FOOT = replace(
    HAND,
    noun="foot",
    components=(Component("P40m", (0.028, 0.06), is_earliest=True), Component("M70", (0.06, 0.095), is_fallback=True)),
)
TASKS = {
    "somatosensory": HAND,
    "auditory": Task(
        "hearing",
        (1.0, 40.0),
        (-0.2, 0.4),
        (-0.2, 0.0),
        0.002,
        (Component("M100", (0.07, 0.17)),),
        _SUPERIOR_TEMPORAL,
        "the superior temporal plane",
        is_crossed=False,
    ),
    "visual": Task(
        "sight",
        (1.0, 40.0),
        (-0.2, 0.4),
        (-0.2, 0.0),
        0.002,
        (Component("M100", (0.065, 0.15)), Component("M170", (0.15, 0.21), is_fallback=True)),
        _OCCIPITAL,
        "the occipital lobe",
    ),
    "motor": Task(
        "movement",
        (1.0, 40.0),
        (-0.7, 0.4),
        (-0.7, -0.4),
        0.002,
        (Component("MF", (-0.15, 0.03)), Component("MEF", (0.03, 0.18), is_earliest=True)),
        _CENTRAL,
        "the central region",
    ),
}
