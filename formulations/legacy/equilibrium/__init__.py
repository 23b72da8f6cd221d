"""Released names and copies of `equilibrium`."""

MOVED: dict[str, list[str]] = {}
