"""Kernels for full mixing, in which only the span of Q matters. docs/mixing-method.md has the steps."""
