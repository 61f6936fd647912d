"""Cohorts of simulated numbers, with no case behind them."""

from pathlib import Path

from megconn_core.cohort.subjects import Cohort, Subject


def cohort_of(protocol, rows, folder=Path("no-cases"), **more):
    """Each row is a group, its scores and its summary."""
    subjects = (
        Subject(
            f"s{number:03}", group, scores, {"protocol": protocol, "simulated": True} | summary, folder / str(number)
        )
        for number, (group, scores, summary) in enumerate(rows, start=1)
    )
    return Cohort(protocol, tuple(subjects), **more)
