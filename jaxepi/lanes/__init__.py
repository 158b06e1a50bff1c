"""The kernels of one cell, in pure JAX. Each array has a lane for each cell."""
