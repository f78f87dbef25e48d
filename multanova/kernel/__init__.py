"""The compiled loops: arrays in, arrays and a status out. Internal; each method has a subpackage."""
