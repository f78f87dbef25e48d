"""The fits."""
