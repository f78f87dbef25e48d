"""Least squares for sums of multiplicative terms, on observed cells with weights."""
