"""Released names and copies of `butsic`."""

MOVED: dict[str, list[str]] = {}
