"""A limit that a board or a regulator sets: its record, its price, and conflicts between rules."""
