"""The model frame and the model matrix."""
