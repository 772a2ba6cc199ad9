"""What every kernel shares: padded arrays, vector loops, factorisations, threads and the check for Ctrl-C."""
