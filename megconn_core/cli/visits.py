"""The command that compares two visits. Its docstring is the help that users read."""

from pathlib import Path

from ..errors import InputError
from .console import Text, print_result, progress_bars


def compare(
    earlier: Path | None = None,
    later: Path | None = None,
    /,
    *,
    protocol: str | None = None,
    acknowledge_identity: Text = None,
    remove: Path | None = None,
) -> None:
    """Compare two visits of one patient, as before and after surgery, and write the later one's report again.

    Args:
        earlier: The earlier visit's case folder. It is only read.
        later: The later visit's case folder, which keeps the comparison.
        protocol: The protocol whose results are compared. Without it, the latest that both cases have.
        acknowledge_identity: Your name, to state that cases which seem to be of different patients are of one.
        remove: Instead, take the comparison out of this case folder.
    """
    from ..case import visits
    from ..case.comparisons import remove_comparison
    from ..case.reports import write_current

    if remove and not earlier:
        print(f"Removed the comparison of: {', '.join(remove_comparison(remove, protocol))}")
        with progress_bars() as progress:
            path = write_current(remove, progress)
        print(f"Report: {path}")
        return
    if remove or not (earlier and later):
        raise InputError("Give two case folders, as megconn compare EARLIER LATER, or else only --remove LATER.")
    with progress_bars() as progress:
        result = visits.compare(earlier, later, protocol, progress, report=True, acknowledged_by=acknowledge_identity)
    print_result(result, later, "Change since the earlier visit")
