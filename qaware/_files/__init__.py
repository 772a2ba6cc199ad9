"""Reading channels and writing results."""
