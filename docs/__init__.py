"""The manual, and the command that refreshes it."""
