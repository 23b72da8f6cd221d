"""From a table's cells to a claims triangle on a calendar. `reading.py` is the way in."""
