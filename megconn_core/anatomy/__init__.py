"""Head, atlas and coregistration from a bare T1. Positions are the T1's scanner RAS in mm."""

from .templates import Template, template

__all__ = ["Template", "template"]
