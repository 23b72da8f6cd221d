"""A file for each command, with its Python function."""
