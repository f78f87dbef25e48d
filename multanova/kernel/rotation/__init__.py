"""The inner loops of the rotation test."""
