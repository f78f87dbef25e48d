"""From a formula and a table, or from an array, to terms on the observed cells."""
