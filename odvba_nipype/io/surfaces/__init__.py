"""Maps on surfaces: GIFTI, FreeSurfer and CIFTI files, in and out."""
