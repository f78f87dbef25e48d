"""One linear mixed model for each of many variables."""
