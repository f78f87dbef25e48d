"""Each file defines JOBS."""
