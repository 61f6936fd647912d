"""What is compared: each measure in each band, and where a subject's summary holds it."""

from dataclasses import dataclass

import numpy as np

from ....arrays import Array
from ....protocols.dementia.coupling import LABELS
from ....protocols.dementia.regions import CODES
from ....protocols.dementia.settings import BANDS
from ....report.wording import capitalized
from ...analysis import Outcome
from ...subjects import Cohort, Subject

NAMES = LABELS | {"relative_power": "relative power", "peak_hz": "peak frequency"}


@dataclass(frozen=True)
class Measure:
    key: str
    band: str = ""

    @classmethod
    def of(cls, outcome: Outcome) -> "Measure":
        return cls(outcome.measure, outcome.band)

    @property
    def name(self) -> str:
        return f"{self.key}_{self.band}".rstrip("_")

    @property
    def label(self) -> str:
        return f"{self.band} {NAMES[self.key]}".strip()

    @property
    def title(self) -> str:
        return capitalized(self.label)

    def values(self, cohort: Cohort) -> Array:
        """(subjects,) global values."""
        return cohort.values("global", self.key, self.band) if self.band else cohort.values(self.key)

    def regional(self, cohort: Cohort) -> Array:
        """(subjects who have them, 90), by AAL label."""
        found = [self.by_label(each) for each in cohort.subjects]
        return np.array([each for each in found if np.isfinite(each).all()]).reshape(-1, len(CODES))

    def by_label(self, subject: Subject) -> Array:
        """(90,); NaN where the subject has no value."""
        values = (subject.summary.get("regional") or {}).get(self.key) or {}
        values = values.get(self.band) if self.band else values
        # By name, so that no order of the regions is taken on trust.
        by_code = dict(zip(subject.summary.get("regions") or (), values or (), strict=False))
        return np.array([by_code.get(code) for code in CODES], float)


CONNECTIVITY = tuple(Measure(key, band) for key in ("aec_c", "pli") for band in BANDS)
SPECTRAL = (*(Measure("relative_power", band) for band in BANDS), Measure("peak_hz"))


def mean_and_sd(values: Array, form: str) -> str | None:
    values = values[np.isfinite(values)]
    if len(values) < 2:
        return f"{values[0]:{form}}" if len(values) else None
    return f"{values.mean():{form}} ± {values.std(ddof=1):{form}}"


def cell(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
