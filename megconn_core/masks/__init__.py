"""From a user's mask to regions of sources."""

from .regions import TumorRegions, depth_matched, lesion_side, tumor_regions

__all__ = ["TumorRegions", "depth_matched", "lesion_side", "tumor_regions"]
