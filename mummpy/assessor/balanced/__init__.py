"""The exact analysis of a balanced panel, from its sums of squares."""
