"""Standard errors, predictions and tests."""
