"""Released names and copies of `chandra` and `frictional`."""

MOVED = {"formulations.chandra.simulation": ["formulations.contract"]}
