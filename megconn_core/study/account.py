"""What the cleaning did to a run, kept with a result so that its report needs no recording."""

from collections import defaultdict

from ..choices import State
from ..cleaning import Decisions, Segment
from ..cleaning.decisions import seconds_covered
from ..result import RunAccount
from .run import Run
from .settings import AnalysisSettings


def account_of(run: Run, settings: AnalysisSettings) -> RunAccount:
    if not run.holds(settings.state):
        settings = settings.model_copy(update={"state": State.TASK})
    decisions = run.decisions(settings)
    removed = {
        "Noise handling": run.handling(settings) or "none",
        "Sensors": ", ".join(f"{name} ({why})" for name, why in decisions.bad_channels.items()) or "none",
        "Time": _time([*decisions.segments, *run.unused(settings)], run.duration_s),
        "Artifacts": _artifacts(decisions),
        "Line noise": f"{decisions.line_hz:g} Hz and its harmonics" if decisions.line_hz else "none found",
    }
    return RunAccount(run.recording.name, removed, run.sensor_spectra(settings))


def _time(segments: list[Segment], duration_s: float) -> str:
    by_reason = defaultdict(list)
    for segment in segments:
        by_reason[segment.reason].append(segment)
    return ", ".join(f"{seconds_covered(its, duration_s):.1f} s ({why})" for why, its in by_reason.items()) or "none"


def _artifacts(decisions: Decisions) -> str:
    numbered = enumerate(decisions.decomposition.components if decisions.decomposition else (), start=1)
    parts = [f"component {number} ({each.artifact})" for number, each in numbered if each.artifact]
    if decisions.beats_s is not None:
        parts.append(f"the mean field of {len(decisions.beats_s)} heartbeats")
    return ", ".join(parts) or "none"
