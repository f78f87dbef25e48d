"""The plots of an lmdme fit."""
