"""Running any workflow: local plugins, SLURM, limits and progress."""
