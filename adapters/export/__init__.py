"""Plans out: DICOM, NRRD and matRad."""
