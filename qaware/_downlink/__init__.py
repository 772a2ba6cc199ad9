"""Kernels that know radio: rates, prices, the continuous solvers, refinement and the candidate pool."""
