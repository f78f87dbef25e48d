"""The steps of lmdme: least squares for every gene at once."""
