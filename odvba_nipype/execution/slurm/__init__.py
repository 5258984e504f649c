"""Running workflows on a SLURM cluster."""
