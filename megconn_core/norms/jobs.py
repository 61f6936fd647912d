"""What the window's worker does with norms. It leaves the case's record alone."""

from pathlib import Path

from ..progress import Progress
from .applying import store_comparison
from .building import build_norms
from .wording import controls_in_words


def build_job(folder: Path, progress: Progress, target: str, group: str | None) -> list[str]:
    """`folder` is a cohort's, and an empty `group` means the subjects without one. Gives lines to tell the user."""
    built = build_norms(folder, target, group, progress=progress)
    adjusted = ", adjusted for age" if built.norms.controls.age_adjusted else ""
    return [f"Norms of {controls_in_words(built.norms)}{adjusted}: {target}", *(each.text for each in built.findings)]


def apply_job(folder: Path, progress: Progress, norms: str, age: float | None) -> str:
    """Gives the protocol that was compared."""
    return str(store_comparison(folder, Path(norms), age, progress).summary["compared"])
