"""The analysis of any panel as a linear mixed model."""
