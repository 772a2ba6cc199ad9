"""Kernels that put given beams on the alphabet. docs/beams.md has the method."""
