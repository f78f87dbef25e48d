"""R's data files: bytes to a tree of R objects, and that tree to pandas and NumPy."""
