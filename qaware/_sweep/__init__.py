"""Monte Carlo sweeps over SNR, resolution and method."""
