"""The 50-50 test, the classical MANOVA statistics, and the tests of each response."""
