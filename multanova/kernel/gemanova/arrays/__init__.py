"""The same least squares on a full or nearly full array, where BLAS does all that visits the cells."""
