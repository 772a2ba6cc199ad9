"""Reading channels from files, and writing a file safely."""
