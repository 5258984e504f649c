"""Linear models that are stated as formulas over the columns of a table."""
