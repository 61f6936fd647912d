"""All checks, and the text that a site can file."""

import textwrap
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from ..notice import NOTICE
from ..version import VERSION
from . import answers, computer
from .checks import Check, Outcome, attempt

_WIDTH, _INDENT = 100, 24


def check_up(folder: Path, graphics: Callable[[], Check]) -> dict[str, Check]:
    """By title. `folder` is where cases will be kept. The core knows no window, so the caller hands in its trial."""
    checks: dict[str, Callable[[], Check]] = {
        "System": computer.system,
        "Libraries": computer.libraries,
        "Memory": computer.memory,
        "Disk": partial(computer.disk, folder),
        "Graphics": graphics,
        "Filter": answers.filtering,
        "Forward model": answers.forward_model,
        "Beamformer": answers.beamformer,
        "Connectivity": answers.connectivity,
        "Left and right": answers.sides,
        "Report": answers.typesetting,
    }
    return {title: attempt(check) for title, check in checks.items()}


def in_words(checks: Mapping[str, Check]) -> str:
    def paragraph(opening: str, text: str) -> str:
        return textwrap.fill(text, _WIDTH, initial_indent=opening.ljust(_INDENT), subsequent_indent=" " * _INDENT)

    lines = [f"megconn {VERSION}, checked on {datetime.now(UTC):%Y-%m-%d at %H:%M} UTC", ""]
    for title, check in checks.items():
        lines.append(paragraph(f"{check.outcome:8}{title}", check.found))
        lines += [paragraph("", check.remedy)] * bool(check.remedy)
    failed = [title for title, check in checks.items() if check.outcome is Outcome.FAILED]
    verdict = f"FAILED: {', '.join(failed)}." if failed else "Nothing failed."
    closing = f"{verdict} This checks the installation, and is no clinical validation. {NOTICE}"
    return "\n".join([*lines, "", textwrap.fill(closing, _WIDTH)])
