"""Kernels that search for integer vectors. They know lattices and boxes, and nothing of radio."""
