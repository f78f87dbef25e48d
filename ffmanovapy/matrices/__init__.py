"""Matrix helpers that R's package exports: bases, regression and scaling."""
