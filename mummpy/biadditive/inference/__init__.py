"""Sums of squares, tests and standard errors."""
