"""Drawing and editing a mask, and the regions of sources that follow from it."""
