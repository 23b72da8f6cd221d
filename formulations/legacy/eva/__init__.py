"""Released names and copies of `eva` and `var-pricing`."""

MOVED: dict[str, list[str]] = {}
