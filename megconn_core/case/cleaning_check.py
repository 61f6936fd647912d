"""What the window needs to check a case's cleaning, stored so that it needs no recording."""

from dataclasses import dataclass
from pathlib import Path

from .. import cleaning, store
from ..arrays import Array
from ..findings import Finding
from ..interference import Movement
from ..readers.meg.sensors import Sensors
from ..study import AnalysisSettings, Run
from .folder import cleaning_path


@dataclass(frozen=True, eq=False)
class RunCheck:
    sensors: Sensors
    found: cleaning.Decisions
    duration_s: float
    frequencies_hz: Array
    recorded_power: Array  # (sensors, frequencies), before any filter
    # The filtered run, which lies in the cache.
    cache_version: str
    file_name: str
    n_samples: int
    rate_hz: float
    high_hz: float
    lead_kinds: tuple[str, ...]
    lead_names: tuple[str, ...]
    # What the settings did before the cleaning.
    handling: str = ""
    findings: tuple[Finding, ...] = ()
    unused: tuple[cleaning.Segment, ...] = ()
    movement: Movement | None = None
    max_movement_mm: float = 0.0

    def filtered(self, folder: Path) -> cleaning.FilteredRun:
        path = folder / "cache" / Path(self.cache_version).name / Path(self.file_name).name
        layout = self.n_samples, self.rate_hz, self.high_hz, len(self.sensors.names), self.lead_kinds, self.lead_names
        return cleaning.FilteredRun(path, *layout)


def store_run_check(folder: Path, run: Run, settings: AnalysisSettings, kind: str) -> None:
    """`kind` is the `Snapshot.cleaning_kind` of the analysis that has these settings."""
    found, treated = run.found(settings), run.treated(settings)
    file = run.filtered(treated, cleaning.EXAMINED_BAND_HZ, found.line_hz)
    frequencies_hz, power = run.recorded_spectrum
    shown = frequencies_hz <= 1.25 * cleaning.EXAMINED_BAND_HZ[1]
    examined = treated.sensors, found, run.duration_s, frequencies_hz[shown], power[:, shown]
    filtered = file.n_samples, file.rate_hz, file.high_hz, file.lead_kinds, file.lead_names
    prepared = run.handling(settings), tuple(run.preparation_findings(settings)), tuple(run.unused(settings))
    moved = run.movement_after(settings), settings.max_movement_mm
    check = RunCheck(*(*examined, store.code_version(), file.path.name, *filtered, *prepared, *moved))
    store.save(cleaning_path(folder, run.checksum, f"-{kind}-check.npz"), check)


def load_run_check(folder: Path, sha256: str, kind: str) -> RunCheck | None:
    """None if the run has not been examined, or the cache has lost its filtered copy."""
    try:
        check = store.load(cleaning_path(folder, sha256, f"-{kind}-check.npz"), RunCheck)
    except store.UnreadableError:
        return None
    return check if check.filtered(folder).is_whole else None
