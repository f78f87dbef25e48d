"""Two-way tables with multiplicative terms: weighted least squares, and the factor-analytic likelihood."""
