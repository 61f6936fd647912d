"""The commands. Each imports what it needs when it runs, so that all of them start quickly."""

from .commands import build_commands
from .console import execute

__all__ = ["build_commands", "execute"]
