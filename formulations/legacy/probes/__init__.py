"""Finding out, by trial, what a file without the line `FORMAT = 2` does not declare."""
