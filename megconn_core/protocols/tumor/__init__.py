"""Activity and connectivity in and around a tumor, after Shekoohishooli et al."""

from .preview import TumorPreview
from .protocol import run
from .settings import TumorSettings

PURPOSE = (
    "Activity and connectivity in five bands, in and around a tumor against its mirror image and the rest "
    "of the brain, after Shekoohishooli et al. (2021). Without a mask it gives whole-brain maps."
)

__all__ = ["PURPOSE", "TumorPreview", "TumorSettings", "run"]
