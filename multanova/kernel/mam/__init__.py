"""Kernels of the Mixed Assessor Model."""
