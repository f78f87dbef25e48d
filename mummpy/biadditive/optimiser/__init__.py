"""The searches for least squares and maximum likelihood estimates, in standard units."""
