"""A model frame reduced to what the likelihood of `mumm` and `lmer` needs, whatever the response."""
