"""From tables and columns of any library to factors and numbers, with what may be wrong in them."""
