"""A block of cases of one program, solved together."""
