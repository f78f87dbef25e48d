"""The latent components of a term: PCA and partial least squares."""
