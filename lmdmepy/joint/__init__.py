"""One joint fit of all terms: `asca`, and the permutation test of each term."""
