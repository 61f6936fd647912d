"""How one person was recorded, as far as that moves the numbers."""

from dataclasses import dataclass
from typing import Any, Self

from ..case.record import Record
from ..protocols.reservations import Reservation, reservations_of
from ..result import Result

_OF_SEEDS = "seeds", "seed_networks", "seed_mni", "excess_definition"


@dataclass(frozen=True)
class Person:
    simulated: bool
    recordings: tuple[str, ...]  # their checksums
    systems: tuple[str, ...]
    noise_model: str
    anatomy: str
    seconds: float  # of the data that the compared values come from
    trials: int | None
    bands: dict[str, list[float]]
    seeds: dict[str, Any]
    reservations: tuple[Reservation, ...]
    has_lesion: bool

    @classmethod
    def of(cls, result: Result, record: Record) -> Self:
        summary, runs = result.summary, record.runs_of(result.name)
        return cls(
            simulated=bool(record.simulated or summary["simulated"]),
            recordings=tuple(run.sha256 for run in runs),
            systems=tuple(sorted({run.acquisition.system for run in runs} - {""})),
            noise_model=summary["quality"]["noise_model"],
            anatomy="freesurfer" if summary.get("cortex") == "freesurfer" else summary["quality"]["anatomy"],
            seconds=summary.get("seconds", {}).get("rest", summary["seconds_used"]),
            trials=summary.get("n_trials"),
            bands=summary["bands"],
            seeds={key: summary[key] for key in _OF_SEEDS if key in summary},
            # Norms are for one set of bands, which is checked by itself.
            reservations=tuple(each for each in reservations_of(result) if each.code != "band-left-out"),
            has_lesion=bool(summary.get("lesion_ml") or summary.get("soz_regions")),
        )
