"""The kernels of `effort="realtime"`: beams, leakage and rounding. docs/realtime.md has the stages."""
