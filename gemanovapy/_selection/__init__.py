"""Several fits of one data set: rival models, a forward search, and groups."""
