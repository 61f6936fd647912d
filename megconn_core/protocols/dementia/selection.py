"""The best epochs, with the user's changes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...findings import Finding, note, warning
from ...phrases import own_words, say
from ...result import Epoch, EpochChoice
from ...result.epochs import epoch_name, read_amendments
from ...study import Whitened
from ...words import listed
from .candidates import Candidates
from .regions import TRACED
from .scoring import Score, score_epochs
from .settings import EPOCH_S, DementiaSettings
from .spectra import SPECTRUM_UNIT, shown_spectrum

_POOR = 3
_CAPTION = (
    "Scores: 1, no artifact and no sign of open eyes or drowsiness; 2, minimal; 3, moderate; 4, strong. They compare "
    "each epoch with the patient's own best, so slowing that is always there does not count. Time that Cleaning leaves "
    "out has no epochs."
)


@dataclass(frozen=True, eq=False)
class Selection:
    choice: EpochChoice
    scores: list[Score]  # of each of its epochs
    runs: list[Whitened]  # with the epochs that are used
    findings: list[Finding]

    @property
    def used(self) -> list[Epoch]:
        return [each for each in self.choice.epochs if each.used]

    @property
    def is_amended(self) -> bool:
        return any(each.used != each.automatic for each in self.choice.epochs)


def best_epochs(scores: Sequence[Score], count: int) -> Array:
    """A mask. Among equals the earliest win, which has nothing to do with what the brain does in them."""
    return np.isin(np.arange(len(scores)), sorted(range(len(scores)), key=lambda at: scores[at].rank)[:count])


def select(
    recordings: Sequence[str], runs: Sequence[Candidates], high_hz: float, settings: DementiaSettings
) -> Selection:
    if not (signs := [run.signs for run in runs if run.signs]):
        raise InputError(
            f"There is no stretch of {EPOCH_S:.1f} s without artifacts in {listed(recordings, 'or')}, and the "
            "dementia protocol needs at least one. Check the bad time in Cleaning, or use a longer run."
        )
    scores, changes = score_epochs(signs), read_amendments(settings.epoch_changes)
    judged, epochs, used = zip(scores, best_epochs(scores, settings.n_epochs).tolist(), strict=True), [], []
    for number, (recording, run) in enumerate(zip(recordings, runs, strict=True), start=1):
        cut, own = run.data.epochs, []
        for start_s, traces, power in zip((cut.starts / cut.rate_hz).tolist(), run.traces, run.power, strict=True):
            (score, is_best), name = next(judged), epoch_name(number, start_s)
            shown = traces, shown_spectrum(power, high_hz)[1]
            is_used = changes.get(name, is_best)
            own.append(Epoch(name, recording, start_s, score.overall, score.reasons, is_best, is_used, *shown))
        epochs += own
        used.append(replace(run.data, epochs=replace(cut, starts=cut.starts[np.flatnonzero([e.used for e in own])])))
    if not any(each.used for each in epochs):
        raise InputError("Every epoch is left out. Take at least one in, or clear the setting epoch_changes.")

    frequencies_hz = shown_spectrum(next(run.power[0] for run in runs if run.signs), high_hz)[0]
    shown_as = ("Eyes", *TRACED), SPECTRUM_UNIT, frequencies_hz
    choice = EpochChoice("epoch_changes", _CAPTION, settings.n_epochs, EPOCH_S, *shown_as, tuple(epochs))
    return Selection(choice, scores, used, _findings(choice, changes))


def _findings(choice: EpochChoice, changes: dict[str, bool]) -> list[Finding]:
    findings, used = [], [each for each in choice.epochs if each.used]
    if len(used) < choice.wanted:
        count = f"Only {len(used)} of the {choice.wanted} epochs that are wanted"
        why = "could be cut from the clean time" if len(used) == len(choice.epochs) else "were left in by the user"
        problem = say("{count} {why}.", count=own_words(count), why=own_words(why))
        findings.append(warning("few-epochs", problem, say("All values are less sure than with more.")))
    if poor := [each for each in used if each.score >= _POOR]:
        kinds = ", ".join(sorted({each.reasons[0].partition(":")[0].lower() for each in poor}))
        problem = say(
            "Epochs with a score of 3 or 4 ({kinds}) were used: {n_poor} of {n_used}.",
            kinds=own_words(kinds),
            n_poor=len(poor),
            n_used=len(used),
        )
        action = say("Open eyes and drowsiness can pass for slowing. Look at them under Epochs in Review.")
        findings.append(warning("poor-epochs", problem, action))
    if unknown := sorted(set(changes) - {each.name for each in choice.epochs}):
        problem = say(
            "No epoch starts at {unknown} (run@seconds); the cleaning may have moved the epochs.",
            unknown=", ".join(unknown),
        )
        findings.append(warning("epochs-unknown", problem, say("Those changes were ignored. Choose again in Review.")))
    if amendments := choice.amendments({each.name for each in used}):
        problem = say(
            "The user took in (+) or left out (-) these epochs: {amendments}.", amendments=own_words(amendments)
        )
        findings.append(note("epochs-changed", problem))
    return findings
