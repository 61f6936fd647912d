"""The Mapping step: what each event of the task runs was, and the responses that a person accepts."""

from .page import build, load

__all__ = ["build", "load"]
