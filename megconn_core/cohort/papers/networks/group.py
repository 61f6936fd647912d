"""The subjects' connectivity as arrays, and the tests and plots that the paper's analyses share."""

import csv
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from ....arrays import Array
from ....protocols.networks.compare import NetworkSummary
from ....protocols.networks.settings import BANDS, CONDITIONS, DEFAULT_SEEDS, Layout
from ....protocols.networks.wording import OPENINGS
from ....protocols.quality import MIN_INTERPRETABLE_S
from ....readers.networks import Seeds, name_keys
from ....report.wording import band_words
from ....result import Matrix, Scale, band_label
from ....stats.effects import known, mean_difference, varies
from ....words import listed
from ...analysis import Outcome, Topic, Violins
from ...subjects import MOST_LISTED, Cohort, Subject
from ..shared.notes import in_order
from ..shared.outcomes import passing

MEASURED, EXCESS = "blp", "excess"  # the paper's z, and its part beyond leakage, as a case's files name them
SAME_SEED_MM = 20.0  # seeds at each subject's own fMRI peak differ by less; farther, it is another area

N_SHUFFLES = 15_000
# Of a difference or a slope. The estimate of leakage is not exact, and a large group would find its error.
SMALLEST_EFFECT = 0.005
UNIT = "Fisher z"
SERIES = {MEASURED: "As measured", EXCESS: "Beyond leakage"}
ENDINGS = {MEASURED: "", EXCESS: "_beyond_leakage"}  # of a test's name
WORDS = {MEASURED: "as in the paper", EXCESS: "beyond leakage"}
_INPUTS = {"rest": "a resting run", "task": "a task run (column task)", "task_minus_rest": "a task run (column task)"}
_BOLD = {"rest": "BOLD at rest", "task": "BOLD of the task", "task_minus_rest": "BOLD of both rest and task"}


# The subjects' connectivity as arrays, on the seeds and pairs that they share.


@dataclass(frozen=True, eq=False)
class Group:
    """The pooled subjects' connectivity, with NaN for what a subject lacks."""

    cohort: Cohort  # those that are pooled, by ID
    layout: Layout
    bands: tuple[str, ...]
    power: dict[tuple[str, str], Array]  # by measure and condition: (subjects, bands, pairs)
    bold: dict[str, Array]  # by condition: (subjects, pairs)
    warnings: tuple[str, ...] = ()

    def having(self, condition: str) -> Array:
        """(subjects,) bool: who has MEG connectivity in this condition."""
        return np.isfinite(self.power[EXCESS, condition]).sum(axis=(1, 2)) > 0

    def having_bold(self, condition: str) -> Array:
        """(subjects,) bool: who has a BOLD matrix in this condition."""
        return np.isfinite(self.bold[condition]).sum(axis=1) > 0


@dataclass(frozen=True, eq=False)
class _Read:
    subject: Subject
    seeds: Seeds
    power: dict[tuple[str, str], Array]  # by condition and band: (2, seeds, seeds), as measured and beyond leakage
    bold: dict[str, Array]  # by condition: (seeds, seeds)

    @property
    def keys(self) -> list[tuple]:
        return list(zip(name_keys(self.seeds.names), map(str.casefold, self.seeds.networks), strict=True))

    def order_as(self, other: "_Read") -> Array:
        return np.array(list(map(self.keys.index, other.keys)))


def read_group(cohort: Cohort) -> Group:
    """Read the subjects' matrices. Those with unreadable files or other seeds are left out, with a warning."""
    read, unreadable = [], []
    for subject in in_order(cohort).subjects:
        try:
            read.append(_read(subject))
        except (OSError, ValueError, KeyError, csv.Error):
            unreadable.append(subject.id)
    warnings = _about(unreadable, "Left out, since their result files cannot be read", "Run their cases again.")
    read, seeds, about_seeds = _with_same_seeds(read)
    bands = tuple(band for band in BANDS if any(("rest", band) in each.power for each in read))

    count = len(seeds.names)
    power = np.full((len(CONDITIONS), 2, len(read), len(bands), count, count), np.nan)
    bold = np.full((2, len(read), count, count), np.nan)
    for at, each in enumerate(read):
        order = each.order_as(read[0])
        for (condition, band), values in each.power.items():
            power[list(CONDITIONS).index(condition), :, at, bands.index(band)] = values[:, order[:, None], order]
        for condition, values in each.bold.items():
            bold[list(CONDITIONS).index(condition), at] = values[order[:, None], order]
    is_paired = np.isfinite(power[0, 0]).any(axis=1)
    pairs = np.argwhere(np.triu(is_paired.all(axis=0)) & bool(read))
    if lost := int(np.triu(is_paired.any(axis=0)).sum()) - len(pairs):
        about_seeds.append(
            f"Pairs that are too near in some subjects are left out for all: {lost}; {len(pairs)} remain."
        )

    power, (rest, task) = power[..., pairs[:, 0], pairs[:, 1]], bold[..., pairs[:, 0], pairs[:, 1]]
    return Group(
        replace(cohort, subjects=tuple(each.subject for each in read)),
        Layout(seeds, pairs),
        bands,
        {(it, name): power[c, m] for c, name in enumerate(CONDITIONS) for m, it in enumerate((MEASURED, EXCESS))},
        dict(zip(CONDITIONS, (rest, task, task - rest), strict=True)),
        (*warnings, *about_seeds, *_gaps(read, bands)),
    )


def _read(subject: Subject) -> _Read:
    summary = subject.read(NetworkSummary)
    names = summary.seeds
    seeds = Seeds(names, summary.seed_networks, np.array([summary.seed_mni[name] for name in names]))
    # A table puts a mark before a name that begins as a formula does, so the names are taken as it wrote them.
    written = {row[0]: at for at, row in enumerate(_rows(subject.results / "seeds.tsv")[1:])}
    header, *rows = _rows(subject.results / "pairs.tsv")
    columns = dict(zip(header, zip(*rows, strict=True), strict=True))
    first, second = (np.array([written[name] for name in columns[each]]) for each in ("seed_a", "seed_b"))
    values, power = np.array([columns["z"], columns["excess"]], float), {}
    if not np.isfinite(values).all() or len(written) != len(names):
        raise ValueError(subject.id)
    layers = np.array([columns["condition"], columns["band"]])
    for condition in ["rest"] if subject.withholds("task") else CONDITIONS:
        for band in BANDS:
            if (own := (layers[0] == condition) & (layers[1] == band)).any():
                power[condition, band] = square = np.full((2, len(names), len(names)), np.nan)
                square[:, first[own], second[own]] = square[:, second[own], first[own]] = values[:, own]
    bold = {
        condition: np.array([[it.replace("n/a", "nan") for it in row[1:]] for row in _rows(path)[1:]], float).reshape(
            len(names), len(names)
        )
        for condition in ("rest", "task")
        if (path := subject.results / f"bold_{condition}.tsv").is_file()
    }
    return _Read(subject, seeds, power, bold)


def _rows(path: Path) -> list[list[str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file, delimiter="\t"))


def _with_same_seeds(read: list[_Read]) -> tuple[list[_Read], Seeds, list[str]]:
    """The largest set of subjects with the same seeds, and the seeds at their mean places."""
    if not read:
        return [], DEFAULT_SEEDS, []
    kinds = [frozenset(each.keys) for each in read]
    usual = Counter(kinds).most_common(1)[0][0]
    named = [each for each, kind in zip(read, kinds, strict=True) if kind == usual]
    places = np.array([each.seeds.mni[each.order_as(named[0])] for each in named])
    apart_mm = np.array([np.linalg.norm(places - each, axis=2).max(axis=1) for each in places])
    central = np.lexsort((apart_mm.sum(axis=1), -np.sum(apart_mm <= SAME_SEED_MM, axis=1)))[0]
    is_near = apart_mm[central] <= SAME_SEED_MM
    kept = [each for each, near in zip(named, is_near, strict=True) if near]
    others = [each.subject.id for each in read if each not in kept]
    warnings = _about(others, "Left out of the statistics, since their seeds are others", "Give all the same seeds.")
    if (spread_mm := apart_mm[np.ix_(is_near, is_near)].max()) >= 0.5:
        warnings.append(
            f"Seeds of one name lie up to {spread_mm:.0f} mm apart among subjects. They were pooled by name."
        )
    seeds = kept[0].seeds
    return kept, Seeds(seeds.names, seeds.networks, places[is_near].mean(axis=0)[named[0].order_as(kept[0])]), warnings


def _gaps(read: list[_Read], bands: tuple[str, ...]) -> list[str]:
    lost = [each.subject.id for each in read if each.subject.read(NetworkSummary).bold and not each.bold]
    warnings = _about(lost, "BOLD was given, but its matrices are not in the results", "Run their cases again.")
    short = [
        each.subject.id
        for each in read
        if any(round(it) < MIN_INTERPRETABLE_S for it in each.subject.read(NetworkSummary).seconds.values())
        and not each.subject.withholds("task")
    ]
    warnings += _about(short, f"A condition has under {MIN_INTERPRETABLE_S:.0f} s of clean data", "They add noise.")
    for band in bands:
        without = [each.subject.id for each in read if ("rest", band) not in each.power]
        warnings += _about(without, f"{band_label(band)} is missing", "The multi-band components may lack it.")
    has = {
        "task run": [bool(each.subject.read(NetworkSummary).task) for each in read],
        "BOLD at rest": ["rest" in each.bold for each in read],
        "BOLD of the task": ["task" in each.bold for each in read],
    }
    for name, present in has.items():
        without = [each.subject.id for each, it in zip(read, present, strict=True) if not it and any(present)]
        warnings += _about(without, f"No {name}", "They enter only the tests that do without.")
    return warnings


def _about(ids: list[str], problem: str, remedy: str) -> list[str]:
    return [f"{problem}: {listed(ids, most=MOST_LISTED)}. {remedy}"] if ids else []


# What the networks paper's analyses share: the t test over subjects, its plot, and the rule for statements.


@dataclass
class Part:
    """What one step adds to the analysis."""

    topics: list[Topic] = field(default_factory=list)
    statements: list[str] = field(default_factory=list)
    lacking: dict[str, str] = field(default_factory=dict)


def t_test(values: Array, others: Array | None = None, /, **about: Any) -> Outcome:
    """A t test of `values` against zero, or Welch's against `others`. Values that do not vary get no p.

    `about` are the outcome's descriptive fields.
    """
    groups = [known(each) for each in (values, others) if each is not None]
    effect = mean_difference(*groups)
    numbers: dict[str, Any] = {"n": len(groups[0]), "n_other": len(groups[1]) if groups[1:] else None}
    if min(map(len, groups)) > 1 and any(map(varies, groups)):
        if others is None:
            t, p = stats.ttest_1samp(groups[0], 0)
        else:  # from summaries, since `ttest_ind` warns of a group that does not vary
            summaries = (it for each in groups for it in (each.mean(), each.std(ddof=1), len(each)))
            t, p = stats.ttest_ind_from_stats(*summaries, equal_var=False)
        numbers |= {"statistic": float(t), "p": float(p)}
    return Outcome(**effect._asdict(), **numbers, **about)


def large_enough(outcomes: Iterable[Outcome]) -> list[Outcome]:
    """The outcomes that passed correction with an effect of at least `SMALLEST_EFFECT`."""
    return [each for each in passing(outcomes) if abs(each.effect) >= SMALLEST_EFFECT]


def has_p(outcomes: Iterable[Outcome]) -> bool:
    """Whether any of the tests could be made."""
    return any(np.isfinite(each.p) for each in outcomes)


def in_bands(outcomes: Iterable[Outcome]) -> str:
    """The outcomes' bands in words, each once."""
    return listed(dict.fromkeys(band_words(each.band) for each in outcomes))


def when(condition: str) -> str:
    """The condition as words within a sentence."""
    return OPENINGS[condition].lower()


def needs(condition: str, fewest: int, count: int, power: bool = True, bold: bool = False) -> str:
    """A sentence that says how many subjects, with which inputs, a test needs and has."""
    inputs = ([_INPUTS[condition]] if power else []) + ([f"{_BOLD[condition]} (column bold)"] if bold else [])
    return f"It needs {fewest} subjects with {' and '.join(inputs)}, and has {count}."


def violins(group: Group, label: str, unit: str, values: dict[str, Array], stated: Iterable[Outcome]) -> Violins:
    """A plot of `values`, by measure (subjects, bands), with a star on each band in `stated`."""
    series = {SERIES[measure]: tuple(each.T) for measure, each in values.items()}
    marked = tuple(band_label(each.band) for each in stated)
    caption = "A point is a subject. Only the test beyond leakage earns a star."
    return Violins(label, unit, tuple(map(band_label, group.bands)), series, caption, marked, 0.0)


def matrix(group: Group, label: str, unit: str, caption: str, values: Array, span: float) -> Matrix:
    """A plot of `values` (pairs,) as a matrix of seeds, with colors from -span to span."""
    seeds, square = group.layout.seeds, group.layout.square(values)
    return Matrix(
        "", "", label, unit, Scale.DIVERGING, caption, seeds.names, seeds.networks, seeds.mni, square, (-span, span)
    )


def mean_of_known(values: Array) -> Array:
    """The mean over the first axis without NaN; NaN where all are."""
    counts = np.isfinite(values).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(counts, counts, np.nan)
