"""One call per analysis: check, build, run, return."""
