"""Quantiles and tail probabilities."""
