"""Finding rows in a group analysis, and changing a simulated cohort's subjects."""

from dataclasses import replace


def rows(analysis, **wanted):
    return [it for it in analysis.outcomes if all(getattr(it, name) == value for name, value in wanted.items())]


def row(analysis, **wanted):
    (found,) = rows(analysis, **wanted)
    return found


def findings(analysis):
    """The statements that claim something."""
    return [
        it for it in analysis.statements if not it.startswith(("Nothing passed", "There are too few", "No finding"))
    ]


def warned(analysis, words):
    return any(words in each for each in analysis.warnings)


def changed(cohort, change):
    """`change` gives new fields from a subject's index and the subject."""
    return replace(cohort, subjects=tuple(replace(it, **change(at, it)) for at, it in enumerate(cohort.subjects)))
