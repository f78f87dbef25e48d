"""Ours beside R, in one run: `python -m benchmarks`."""
