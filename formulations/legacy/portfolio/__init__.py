"""Released names and copies of `portfolio`."""

MOVED: dict[str, list[str]] = {}
