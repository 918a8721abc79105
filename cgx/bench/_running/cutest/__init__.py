"""The CUTEst problems of sif2jax, compiled once and kept in a cache."""
