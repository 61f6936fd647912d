"""Scans in NIfTI, MGZ, Analyze and NRRD, and where their voxels lie in the patient."""
