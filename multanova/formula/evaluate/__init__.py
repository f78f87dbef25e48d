"""The R expressions within a formula or a subset."""
