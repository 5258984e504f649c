"""The permutation engine: standardising, enhancement and correction."""
