"""Compilation, vector helpers and threads."""
