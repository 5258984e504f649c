"""Atlases and their lookup tables."""
