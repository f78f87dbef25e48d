"""The likelihood of mixed models with one multiplicative term, its optimiser and its starting points."""
