"""Factors, vectors and choosing rows."""
