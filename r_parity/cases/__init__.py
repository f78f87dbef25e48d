"""The suite: each file defines CASES, and has its recordings in ../recorded."""
