"""The table's columns that this paper gives a meaning to, under the names that clinicians write."""

from dataclasses import replace

from ....words import listed
from ...subjects import AGE, MOST_LISTED, Cohort, Score, Subject, plain

MMSE = "MMSE", "MMSE score", "MMSE total", "MMS", "MMST", "mini mental", "mini mental state examination"
SEX = "sex", "gender"
EDUCATION = "education", "education level", "education years", "years of education", "Verhage"
HALF = "cohort", "sample", "split", "set", "half"
SUBGROUP = "subgroup", "subtype", "stage"

_HAS_BIOMARKER = "biomarker", "biomarkers", "biomarker available", "biomarker confirmed", "biomarker proof"
_BIOMARKERS = "amyloid", "abeta", "aβ", "ab42", "ab142", "ptau", "ttau", "tau", "csf", "biomarkerstatus"
_UNKNOWN = {"", "na", "nan", "nd", "unknown", "missing", "notavailable", "notdone", "unavailable"}
_NO = {"no", "n", "0", "false", "none"}
_RANGES = {AGE: (0, 120), MMSE: (0, 30)}


def tidied(cohort: Cohort) -> tuple[Cohort, list[str]]:
    """Without the cells that mean "missing", and without impossible ones, which get a warning."""
    ranges = {column: limits for names, limits in _RANGES.items() if (column := cohort.column(*names))}
    refused: dict[str, list[str]] = {}

    def kept(subject: Subject) -> dict[str, Score]:
        scores = {name: it for name, it in subject.scores.items() if not isinstance(it, str) or _says_something(it)}
        for column, (low, high) in ranges.items():
            if (value := scores.get(column)) is not None and (isinstance(value, str) or not low <= value <= high):
                refused.setdefault(column, []).append(subject.id)
                del scores[column]
        return scores

    subjects = tuple(replace(it, scores=kept(it)) for it in cohort.subjects)
    return replace(cohort, subjects=subjects), [
        f"Column {column} holds no number from {ranges[column][0]} to {ranges[column][1]} for "
        f"{listed(ids, most=MOST_LISTED)}. It was taken as missing there."
        for column, ids in refused.items()
    ]


def biomarker_columns(cohort: Cohort) -> list[str]:
    """The one that says who has biomarkers, or else those with their results."""
    if column := cohort.column(*_HAS_BIOMARKER):
        return [column]
    return [column for column in cohort.columns if plain(column).startswith(_BIOMARKERS)]


def has_biomarker(subject: Subject, columns: list[str]) -> bool:
    for column in columns:
        if (value := subject.scores.get(column)) is not None:
            says_no = (plain(value) if isinstance(value, str) else f"{value:g}") in _NO
            if not (says_no and plain(column) in map(plain, _HAS_BIOMARKER)):
                return True
    return False


def further_scores(cohort: Cohort) -> list[str]:
    known = {cohort.column(*names) for names in (AGE, MMSE, SEX, EDUCATION, HALF, SUBGROUP, _HAS_BIOMARKER)}
    return [column for column in cohort.columns if column not in known and cohort.is_numeric(column)]


def _says_something(text: str) -> bool:
    return plain(text) not in _UNKNOWN or text.strip() in ("+", "-")
