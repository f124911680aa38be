"""Interval methods, as pure kernels that run under `jit` and `vmap`."""
