"""The Anatomy step: check brain, skull and atlas on the MRI, and the MEG's place on the head."""

from .page import AnatomyPage, build, load

__all__ = ["AnatomyPage", "build", "load"]
