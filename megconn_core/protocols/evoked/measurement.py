"""All that the evoked protocol has found, from which its outputs and its sentences are made."""

from dataclasses import dataclass

import numpy as np

from ...result.markers import Point
from ...study import Study
from ...study.places import Place
from ..quality import Quality
from .averages import Trial
from .beta import BetaDecrease, Peak
from .responses import Averages, Found, Source
from .settings import EvokedSettings
from .tasks import Task

BETA = "beta decrease"
# What the coregistration and the head model may add to a dipole's own uncertainty. Both are allowances, not measured.
ALLOWANCE_MM, APPROXIMATE_MM = 5.0, 20.0
UNUSUAL_MM = 15.0  # from the atlas regions in which a task's responses usually lie


@dataclass(frozen=True, eq=False)
class Response:
    """A reliable one, placed in the patient's brain."""

    name: str  # as "N20m"
    key: str  # unique in the result, as "N20m_left"
    side: str  # "left" or "right", however near the midline
    is_side_sure: bool
    latency_s: float
    point: Point
    uncertainty_mm: float  # by noise, and with the allowance
    place: Place
    unusual_mm: float  # how far it is from where such a response usually lies
    lesion_mm: float | None  # to the lesion's edge; 0 inside it
    source: Source | None = None  # one of these two
    peak: Peak | None = None

    @property
    def is_unusual(self) -> bool:
        return self.unusual_mm > max(UNUSUAL_MM, self.uncertainty_mm)

    @property
    def latency_ms(self) -> float:
        return round(1000 * self.latency_s, 1)


@dataclass(frozen=True, eq=False)
class Measurement:
    study: Study
    settings: EvokedSettings
    task: Task
    quality: Quality
    averages: Averages
    trials: list[Trial]  # none for averages from elsewhere
    bridged_s: tuple[float, float] | None  # the longest span, from the stimulus
    found: list[Found]
    beta: BetaDecrease | None
    responses: list[Response]  # the earliest first

    @property
    def is_approximate(self) -> bool:
        return why_approximate(self.study, self.quality) is not None

    def named(self, name: str) -> list[Response]:
        return [each for each in self.responses if each.name == name]

    def is_on_stimulated_side(self, response: Response) -> bool:
        """Whether it lies there against the rule. The beta rhythm normally decreases on that side too, if less."""
        is_lesser = response.peak and self.beta and response.peak is not self.beta.peaks[0]
        return (
            self.task.is_crossed
            and response.is_side_sure
            and response.side == self.settings.stimulated
            and not is_lesser
        )

    def is_questioned(self, response: Response) -> bool:
        return self.is_on_stimulated_side(response) or response.is_unusual

    def run_number(self, run: int) -> int:
        """As the user counts the analysis's runs, from 1."""
        return self.study.run_numbers.get(self.study.runs[run].checksum, run + 1)


def why_approximate(study: Study, quality: Quality) -> str | None:
    """A clause that says why places may be 1 to 2 cm off, or None."""
    if study.anatomy.is_template:
        return "the anatomy is a template's"
    if not quality.is_placed:
        return "the landmarks were not placed on the MRI"
    if any(not run.trans and run.coregistration.headshape_mm is None for run in study.runs):
        return "the head was placed on the MRI by its landmarks alone"
    return None


def uncertainty_mm(reach_mm: float, is_approximate: bool) -> float:
    return float(np.ceil(np.hypot(reach_mm, APPROXIMATE_MM if is_approximate else ALLOWANCE_MM)))
