"""Head, atlas and coregistration from a bare T1. Positions are the T1's scanner RAS in mm.

Each name is loaded on first use, so that the window can read `anatomy.atlas` without waiting for numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .coregistration import Coregistration, coregister
    from .cortex import extract_cortex
    from .digitization import Digitization
    from .fitting import fit_head, label_atlas, refine_warp
    from .freesurfer import check_same_head, subject_cortex, subject_head
    from .head import Head
    from .templates import Template, template
    from .without_mri import TemplateFit, template_head, template_mri
else:

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_MODULES[name]}", __name__), name)


_MODULES = {
    "Coregistration": "coregistration",
    "Digitization": "digitization",
    "coregister": "coregistration",
    "extract_cortex": "cortex",
    "fit_head": "fitting",
    "refine_warp": "fitting",
    "Head": "head",
    "label_atlas": "fitting",
    "check_same_head": "freesurfer",
    "TemplateFit": "without_mri",
    "template_head": "without_mri",
    "template_mri": "without_mri",
    "subject_cortex": "freesurfer",
    "subject_head": "freesurfer",
    "Template": "templates",
    "template": "templates",
}

__all__ = [
    "Coregistration",
    "Digitization",
    "Head",
    "Template",
    "TemplateFit",
    "check_same_head",
    "coregister",
    "extract_cortex",
    "fit_head",
    "label_atlas",
    "refine_warp",
    "subject_cortex",
    "subject_head",
    "template",
    "template_head",
    "template_mri",
]
