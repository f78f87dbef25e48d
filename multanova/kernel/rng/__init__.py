"""R's default random number generator and its ways of sampling."""
