"""Whether two visits can be compared, and what else than the brain differs between them."""

import numpy as np

from ..errors import InputError
from ..findings import Finding, Severity, note, warning
from ..phrases import Phrase, all_of, say
from ..protocols import compare_of
from ..protocols.comparison.visits import Visit, VisitRules, is_other_system, like_amounts, like_noise, shifted_bands
from ..protocols.wording import band_name
from .pairing import SAME_PATIENT, Alignment

# With another value of these, the same brain gives other numbers.
_MUST_AGREE = "head_model", "orientations", "regularization"
_MAY_DIFFER = "seed", "state"  # the one changes little, and the other has a finding of its own
_LIKE_POSITION_MM = 8.0  # as much off center earns one visit a warning
_STAND_IN_DATES = "1970-01-01", "2000-01-01"  # of an unset clock, and of MNE's anonymizer


def require_comparable(earlier: Visit, later: Visit, rules: VisitRules) -> None:
    """Raises InputError for visits that share a recording, come in the wrong order, or were analyzed otherwise."""
    if set(earlier.recordings) & set(later.recordings):
        raise InputError("The two cases hold the same recording, so they are not two visits. Choose another case.")
    if earlier.review.simulated != later.review.simulated:
        which = (earlier if earlier.review.simulated else later).word
        raise InputError(f"Only the {which} visit is simulated. Choose two visits of one patient.")
    if _has_dates(earlier, later) and earlier.dates[0] > later.dates[0]:
        raise InputError(
            f"The visit given as the earlier was recorded on {earlier.dates[0]}, after the other ({later.dates[0]}), "
            "so every change would have the wrong sign. Compare them the other way round. If an anonymizer has moved "
            "the dates, anonymize both visits with one shift."
        )
    strict = *_MUST_AGREE, *rules.must_agree
    if differing := [text for key, text in _other_settings(earlier, later).items() if key in strict]:
        raise InputError(
            f"The visits were analyzed with settings that make their values incomparable: {'; '.join(differing)}. "
            "Analyze one of them again with the other's settings."
        )
    if message := rules.why_incomparable(earlier, later):
        raise InputError(message)


def differences(earlier: Visit, later: Visit, alignment: Alignment, rules: VisitRules) -> list[Finding]:
    """Findings about all else than the brain that differs between the visits, the gravest first."""
    return [
        *_identity(earlier, later),
        *_dates(earlier, later),
        *alignment.findings,
        *_conditions(earlier, later),
        *_position(earlier, later, alignment),
        *_bands(earlier, later),
        *_settings(earlier, later, rules),
        *_own_warnings(earlier, later),
    ]


def _identity(earlier: Visit, later: Visit) -> list[Finding]:
    one, other = earlier.review, later.review
    if (one.patient_name.strip() and other.patient_name.strip()) or (
        one.patient_id.strip() and other.patient_id.strip()
    ):
        return []
    return [warning("identity-unknown", say("Neither a name nor an ID is given in both cases."), SAME_PATIENT)]


def _has_dates(earlier: Visit, later: Visit) -> bool:
    """Whether the dates tell the visits' order. BIDS moves all of a person's dates alike, to before 1926."""
    firsts = [each.dates[0] for each in (earlier, later) if each.dates and each.dates[0] not in _STAND_IN_DATES]
    return len(firsts) == 2 and (firsts[0] < "1926") == (firsts[1] < "1926")


def _dates(earlier: Visit, later: Visit) -> list[Finding]:
    if not _has_dates(earlier, later):
        problem = say("Not both visits' recordings have their true date.")
        return [note("no-dates", problem, say("Their order was taken as given."))]
    same = note("same-date", say("Both visits were recorded on the same day."), say("Their order was taken as given."))
    return [same] if earlier.dates[0] == later.dates[0] else []


def _conditions(earlier: Visit, later: Visit) -> list[Finding]:
    findings, visits = [], (earlier, later)
    has_nai = any(each.measure == "nai" for each in later.result.maps.values())
    no_nai = say(" Activity itself (the neural activity index, NAI) is not compared.") if has_nai else Phrase()
    if (states := [each.summary.quality.state for each in visits])[0] != states[1]:
        problem = say(
            "The patient's state was {earlier} earlier and {later} later.", earlier=states[0], later=states[1]
        )
        action = say("That alone changes rhythms and coupling, so nothing is tested.")
        findings.append(warning("other-state", problem, action))
    if is_other_system(earlier, later):
        first, second = (all_of(each.systems) for each in visits)
        problem = say("The MEG system was {earlier} earlier and {later} later.", earlier=first, later=second)
        findings.append(
            warning("other-system", problem, say("That alone changes the values, so nothing is tested.") + no_nai)
        )
    elif not like_noise(earlier, later):
        first, second = (each.summary.quality.noise_model for each in visits)
        problem = say("Noise was modeled by {earlier} earlier and by {later} later.", earlier=first, later=second)
        findings.append(warning("other-noise-model", problem, say("That changes the sources' filters.") + no_nai))
    if not like_amounts(earlier, later):
        problem = say(
            "There are {earlier} earlier and {later} later.",
            earlier=amount_in_words(earlier),
            later=amount_in_words(later),
        )
        action = say("With less data, coupling and phase locking are higher by chance, and every map is noisier.")
        findings.append(warning("other-amount", problem, action))
    return findings


def amount_in_words(visit: Visit) -> str:
    trials = visit.summary.n_trials
    return f"{trials} clean trials" if trials else f"{visit.summary.seconds_used:.0f} s of clean data"


def _position(earlier: Visit, later: Visit, alignment: Alignment) -> list[Finding]:
    if earlier.sensors_ras is None or later.sensors_ras is None or is_other_system(earlier, later):
        return []
    before, after = alignment.points(earlier.sensors_ras), later.sensors_ras
    moved = before - after if before.shape == after.shape else before.mean(axis=0) - after.mean(axis=0)
    if (moved_mm := np.median(np.linalg.norm(moved, axis=-1))) <= _LIKE_POSITION_MM:
        return []
    problem = say(
        "The head lay differently in the helmet: seen from the brain, the sensors moved by {moved_mm:.0f} mm.",
        moved_mm=moved_mm,
    )
    return [warning("other-position", problem, say("What came nearer to them looks more active, and leakage differs."))]


def _bands(earlier: Visit, later: Visit) -> list[Finding]:
    findings = []
    if shifted := shifted_bands(earlier, later):
        problem = say(
            "Bands differ: {shifted}.",
            shifted="; ".join((f"{band_name(band)} is {edges}" for band, edges in shifted.items())),
        )
        is_individual = compare_of(later.result.protocol).has_individual_bands
        remedy = " For like bands, analyze both visits with fixed ones." if is_individual else ""
        action = say("That alone changes their values, which are not tested.{remedy}", remedy=remedy)
        findings.append(warning("other-bands", problem, action))
    if lacking := sorted(set(earlier.summary.bands) ^ set(later.summary.bands)):
        problem = say("Only one visit has {lacking}.", lacking=", ".join(map(band_name, lacking)))
        findings.append(note("band-missing", problem, say("It is left out.")))
    return findings


def _settings(earlier: Visit, later: Visit, rules: VisitRules) -> list[Finding]:
    free = *_MAY_DIFFER, *later.settings.personal, *rules.may_differ
    texts = [text for key, text in _other_settings(earlier, later).items() if key not in free]
    problem = say("Settings differ: {texts}.", texts="; ".join(texts))
    return [warning("other-settings", problem, say("Part of a difference may come from that."))] if texts else []


def _own_warnings(earlier: Visit, later: Visit) -> list[Finding]:
    reserved = {each.code for visit in (earlier, later) for each in visit.reservations}
    before, after = (
        [it for it in each.result.findings if it.severity is not Severity.NOTE or it.code in reserved]
        for each in (earlier, later)
    )
    findings = []
    for each in dict.fromkeys([*before, *after]):
        whose = (
            "Both visits" if each in before and each in after else "Earlier visit" if each in before else "Later visit"
        )
        # Every viewer adds the findings about this case's anatomy, and knows them only by their own words.
        findings.append(each if each in later.review.findings else each.about(whose))
    return findings


def _other_settings(earlier: Visit, later: Visit) -> dict[str, str]:
    before, after = (each.settings.model_dump(mode="json") for each in (earlier, later))
    return {
        key: f"{key} was {before[key]} earlier and {after[key]} later" for key in after if before[key] != after[key]
    }
