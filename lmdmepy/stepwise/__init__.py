"""The decomposition of every gene, one term at a time, and its tests."""
