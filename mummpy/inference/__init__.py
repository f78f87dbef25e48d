"""Tests, intervals and limits of agreement from mixed models."""
