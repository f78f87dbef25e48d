"""The two-way table of a long one, its blocks, and the models that can be fitted to it."""
