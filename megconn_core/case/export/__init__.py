"""What leaves a case: files, DICOM and a script."""
