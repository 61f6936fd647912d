"""A user's choices laid over what was found, and the outcome in words."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from ..choices import RunChoices, State
from ..findings import Finding, note, warning
from ..phrases import Phrase, own_words, say
from ..words import listed
from .decisions import BY_USER, Artifact, Component, Decisions, Decomposition, Segment, seconds_covered

_DOUBTFUL_BAD_CHANNELS = 0.1
_DOUBTFUL_BAD_TIME = 0.3
_LISTED = 5
_SPARED = "kept by this protocol"


def reviewed(found: Decisions, choices: RunChoices, spared: Collection[Artifact] = ()) -> Decisions:
    """The decisions with the user's choices of segments and components. `examine` applies those of channels.

    Components of the `spared` kinds are kept, unless the user has removed them.
    """
    segments = list(found.segments)
    for start_s, stop_s, mark in choices.spans:
        if not isinstance(mark, State):
            segments = _without(segments, start_s, stop_s)
        if mark == "bad":
            segments.append(Segment(start_s, stop_s, BY_USER))
    segments.sort(key=lambda segment: segment.start_s)
    ica, beats_s = _relabeled(found.decomposition, choices, spared), found.beats_s
    # Who keeps a heart component doubts that this pulse is the heart's.
    if ica and found.decomposition:
        pairs = zip(found.decomposition.components, ica.components, strict=True)
        beats_s = None if any(old.artifact is Artifact.HEART and not new.artifact for old, new in pairs) else beats_s
    return replace(found, segments=tuple(segments), decomposition=ica, beats_s=beats_s)


def states(choices: RunChoices, duration_s: float) -> list[Segment]:
    """The whole run cut into stretches, each with the patient's state as its `reason`."""
    stretches = [Segment(0, duration_s, choices.state)]
    for start_s, stop_s, mark in choices.spans:
        if isinstance(mark, State) and start_s < duration_s:
            stretches = [*_without(stretches, start_s, stop_s), Segment(start_s, min(stop_s, duration_s), mark)]
    return sorted(stretches, key=lambda stretch: stretch.start_s)


def has_orphans(found: Decisions, choices: RunChoices) -> bool:
    """Whether the user chose among the components of another decomposition than this one."""
    return bool(choices.components) and (found.decomposition is None or choices.decomposition != found.decomposition.id)


def describe(decisions: Decisions, choices: RunChoices, name: str, n_sensors: int, duration_s: float) -> list[Finding]:
    """Findings that tell what cleaning found and did in a run. `decisions` come from `reviewed`."""
    findings = list(decisions.findings)
    if bad := decisions.bad_channels:
        make = warning if len(bad) > _DOUBTFUL_BAD_CHANNELS * n_sensors else note
        sensors = listed(f"{channel} ({reason})" for channel, reason in bad.items())
        problem = say("Bad sensors in {name}: {sensors}.", name=name, sensors=own_words(sensors))
        findings.append(make("bad-channels", problem, say("They were left out.")))
    if decisions.segments:
        lost_s = seconds_covered(decisions.segments, duration_s)
        make = warning if lost_s > _DOUBTFUL_BAD_TIME * duration_s else note
        problem = say(
            "{lost_s:.1f} s of {name} ({share:.0%}) are bad: {reasons}.",
            lost_s=lost_s,
            name=name,
            share=lost_s / duration_s,
            reasons=own_words(reasons(decisions.segments)),
        )
        findings.append(make("bad-segments", problem, say("They were left out.")))
    if bridges := decisions.bridges:
        jumps = listed((f"{each.name} near {(each.start_s + each.stop_s) / 2:.0f} s" for each in bridges), most=_LISTED)
        action = say("Around each, that sensor was predicted from the others.")
        problem = say("Jumps of single sensors in {name}: {jumps}.", name=name, jumps=own_words(jumps))
        findings.append(note("jumps-bridged", problem, action))
    if ica := decisions.decomposition:
        counts = Counter(component.artifact for component in ica.components if component.artifact)
        kinds = listed(f"{count} {artifact}" for artifact, count in sorted(counts.items())) or "none"
        problem = say(
            "Artifacts among the {n_components} independent components of {name}: {kinds}.",
            n_components=len(ica.components),
            name=name,
            kinds=own_words(kinds),
        )
        if ica.is_ssp and Artifact.EYE in counts:
            risk = say(
                "Projecting out the eyes' patterns (SSP) can take most of the signal of the frontal pole with it."
            )
            findings.append(warning("ssp-frontal", risk, say("For frontal or anterior temporal activity, use ICA.")))
        if ica.is_ssp:
            problem = say(
                "Artifact patterns for signal-space projection (SSP) in {name}: {kinds}.",
                name=name,
                kinds=own_words(kinds),
            )
        findings.append(note("components", problem, say("They were removed.") if counts else Phrase()))
        if decisions.beats_s is not None:
            n_beats, pulse = len(decisions.beats_s), 60 / np.median(np.diff(decisions.beats_s))
            problem = say(
                "{name} has {n_beats} heartbeats, {pulse:.0f} a minute.", name=name, n_beats=n_beats, pulse=pulse
            )
            findings.append(note("heartbeats", problem, say("Their mean field was subtracted at each.")))
        if Artifact.METAL in counts:
            risk = say("{name} has a slow, strong field from the mouth, as magnetic dental work makes.", name=name)
            action = say("It was removed, and some of the brain's signal with it: read small differences with care.")
            findings.append(warning("dental-work", risk, action))
        if numbers := [str(n) for n, each in enumerate(ica.components, start=1) if each.is_spared]:
            which = f"component{'s' if len(numbers) > 1 else ''} {listed(numbers)}"
            problem = say(
                "In {name}, this protocol keeps {which}, which may be artifact or disease.",
                name=name,
                which=own_words(which),
            )
            findings.append(note("components-spared", problem, say("Look at the components in Cleaning.")))
    if has_orphans(decisions, choices):
        problem = say("The components of {name} were fitted anew after the user had chosen among them.", name=name)
        action = say("The automatic labels were used. Check the cleaning.")
        findings.append(warning("choices-orphaned", problem, action))
    if kept := _kept_by_user(decisions, choices):
        problem = say("In {name}, the user chose to keep {kept}.", name=name, kept=own_words(kept))
        findings.append(note("kept-by-user", problem))
    return findings


def reasons(segments: Iterable[Segment]) -> str:
    """The segments' distinct reasons, sorted and joined with commas."""
    return ", ".join(sorted({segment.reason for segment in segments}))


def _kept_by_user(decisions: Decisions, choices: RunChoices) -> str:
    parts = [f"sensor {name}" for name, judgment in choices.channels.items() if judgment == "good"]
    parts += [f"{span.start_s:.1f}–{span.stop_s:.1f} s" for span in choices.spans if span.mark == "good"]
    if not has_orphans(decisions, choices):
        parts += [f"component {number}" for number, choice in choices.components.items() if choice == "keep"]
    return listed(parts)


def _without(segments: list[Segment], start_s: float, stop_s: float) -> list[Segment]:
    pieces = (
        piece
        for each in segments
        for piece in (replace(each, stop_s=min(each.stop_s, start_s)), replace(each, start_s=max(each.start_s, stop_s)))
    )
    return [piece for piece in pieces if piece.start_s < piece.stop_s]


def _relabeled(ica: Decomposition | None, choices: RunChoices, spared: Collection[Artifact]) -> Decomposition | None:
    if ica is None:
        return None
    chosen = choices.components if ica.id == choices.decomposition else {}

    def relabel(found: Component, choice: str | None) -> Component:
        if choice is None and found.artifact in spared:
            return Component(None, f"{_SPARED}, though it resembles {found.artifact}; {found.reason}", is_spared=True)
        if choice is None:
            return found
        artifact = (found.artifact or Artifact.OTHER) if choice == "remove" else None
        return Component(artifact, f"{'removed' if artifact else 'kept'} by the user; {found.reason}")

    numbered = enumerate(ica.components, start=1)
    return replace(ica, components=tuple(relabel(each, chosen.get(number)) for number, each in numbered))
