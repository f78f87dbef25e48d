"""`python -m docs.refresh`: write what the manual's examples print and draw, its notebooks and reference."""
