"""How often the side of language is right in simulated patients, and how often one is named where there is none.

    python benchmarks/language.py [--first 100] [--count 56] [--data FOLDER]

Each patient has 90 words in 200 s, with heartbeat and blinks, in a Neuromag, CTF, 4D or KIT helmet. Two in three have
the head 10 mm off center. Each side has a frontal and a temporal beta rhythm of 15 nAm. A side that responds loses half
of their power, and the other up to 15%. Every word evokes a field in one temporal lobe; half of the patients blink in
step with the words. In a fifth, and in all without a language response, a rhythm of 25 nAm in one hand area or
occipital lobe loses 60%. The true fields come from MNE with three shells, and the analysis uses one. Each run is also
analyzed twice with events that mark nothing. Patients under 48, with other sizes, served to choose the index and its
limits.
"""

import argparse
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import checkout  # noqa: F401
import mne
import numpy as np
from helmets import helmet
from spikes import Patient, study_of, true_head

from megconn_core.protocols import language
from megconn_core.readers.meg.events import Events
from megconn_core.result.markers import as_point
from megconn_core.simulate import Session
from megconn_core.simulate.language import FRONTAL, HAND, TEMPORAL, Rhythm, Task, on_side, simulate_task
from megconn_core.study.study import NetworkInputs

SECONDS, RATE_HZ, MOMENT_NAM, DECREASE, MOST_OTHER = 200, 200, 15.0, 0.5, 0.15
NONE = "a decrease only elsewhere"
KINDS = "left", "right", "bilateral", "left", "right", "bilateral", NONE
HELMETS, OFFSETS_MM, SIDES = ("neuromag", "ctf", "4d", "kit"), (0.0, 10.0, -10.0), ("left", "right")
NOTHING, N_NOTHING = "events that mark nothing", 2
AUDITORY, OCCIPITAL = (50.0, -22.0, 8.0), (30.0, -85.0, 10.0)
SETTINGS = language.LanguageSettings.model_validate({})


@dataclass(frozen=True)
class Outcome:
    truth: str
    helmet: str
    offset_mm: float
    verdict: str
    index: float
    has_map: bool  # of a decrease beyond chance
    error_mm: float  # from the strongest response to the nearest planted decrease


def random_task(kind: str, number: int) -> Task:
    generator, rhythms = np.random.default_rng([22, number]), []
    for side in SIDES:
        other = generator.uniform(0, MOST_OTHER) if kind in SIDES else 0
        for site in (FRONTAL, TEMPORAL):
            position = as_point(on_side(site, side) + generator.uniform(-4, 4, 3))
            rhythms.append(Rhythm(position, DECREASE if kind in (side, "bilateral") else other, MOMENT_NAM))
    if number % 5 == 0 or kind == NONE:
        rhythms.append(Rhythm(on_side((HAND, OCCIPITAL)[number % 2], generator.choice(SIDES)), 0.6, 25.0))
    blinks_at_s = generator.choice([-0.3, 0.5, 0.8]) if generator.random() < 0.5 else None
    return Task(tuple(rhythms), on_side(AUDITORY, generator.choice(SIDES)), blinks_at_s)


def outcomes(number: int, data: Path, folder: Path) -> Iterator[Outcome]:
    kind, name, offset_mm = KINDS[number % 7], HELMETS[number % 4], OFFSETS_MM[number % 3]
    head, task = true_head(number // 28 % 2), random_task(kind, number)
    session = Session(SECONDS, RATE_HZ, offset_mm, seed=number, helmet=helmet(name, data / "vendors"))
    study = study_of(Patient(number, head, [], simulate_task(head, task, session), []), folder)
    planted = head.to_ras(np.array([each.position_mni for each in task.rhythms[:4]]))
    for seed in range(1 + N_NOTHING):
        # Words keep their pace, so that other times at that pace would stay in step with them for long.
        onsets_s = np.cumsum(np.random.default_rng([23, number, seed]).uniform(1.5, 2.9, 90))
        events = {study.runs[0].checksum: Events(onsets_s, np.ones(len(onsets_s), int), "table")} if seed else {}
        result = language.run(replace(study, networks=NetworkInputs(events=events)), SETTINGS)
        summary = result.summary
        errors_mm = [np.linalg.norm(planted - each["ras"], axis=1).min() for each in summary["responses"][:1]]
        found = summary["dominant"], summary["laterality_index"], "decrease_beta" in result.maps
        yield Outcome(NOTHING if seed else kind, name, offset_mm, *found, min(errors_mm, default=np.nan))
    for path in folder.glob("cache/*/*"):
        if path.name.startswith(("run-", "power-change-", "lead-field-")):
            path.unlink()


def report(every: Sequence[Outcome]) -> None:
    def counted(some: Sequence[Outcome]) -> str:
        return f"{dict(Counter(each.verdict for each in some))} of {len(some)}"

    for truth in (*dict.fromkeys(KINDS), NOTHING):
        if its := [each for each in every if each.truth == truth]:
            print(f"{truth}: {counted(its)}; a map of a decrease in {sum(each.has_map for each in its)}")
            print(f"  head off center: {counted([each for each in its if each.offset_mm])}")
            print(
                "  index: median {:+.2f}, {:+.2f} to {:+.2f}".format(
                    *np.percentile([x.index for x in its], [50, 0, 100])
                )
            )
    sided = [each for each in every if each.truth in SIDES]
    for name in HELMETS:
        its = [each for each in sided if each.helmet == name]
        print(f"{name}: the right side in {sum(each.verdict == each.truth for each in its)} of {len(its)}")
    toward = [-np.sign(each.offset_mm) * each.index for each in every if each.truth == "bilateral" and each.offset_mm]
    print(f"Bilateral and off center: the mean index toward the side nearer to the sensors is {np.mean(toward):+.2f}")
    print(
        "Strongest response: median {:.0f} mm off, at most {:.0f}".format(
            *np.nanpercentile([x.error_mm for x in sided], [50, 100])
        )
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--first", type=int, default=100)
    parser.add_argument("--count", type=int, default=56)
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared/data")
    given, every = parser.parse_args(), []
    mne.set_log_level("error")
    with tempfile.TemporaryDirectory() as folder:
        for number in range(given.first, given.first + given.count):
            every += (its := list(outcomes(number, given.data, Path(folder))))
            print(number, *(f"| {each.truth}: {each.verdict} {each.index:+.2f}" for each in its), flush=True)
    report(every)


if __name__ == "__main__":
    main()
