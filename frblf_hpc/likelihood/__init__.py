"""Selection grids, per-burst kernels, priors and the batched evaluation."""
