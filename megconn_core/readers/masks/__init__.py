"""Lesions and other outlines, from a file in any space to the T1's voxels."""
