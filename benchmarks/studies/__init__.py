"""The simulations behind the figures in the manual: `python -m benchmarks.studies.<name>`."""
