"""Predictions and adjusted means."""
