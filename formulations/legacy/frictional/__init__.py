"""Released names and copies of `frictional`."""

MOVED = {"formulations.frictional.readings": ["formulations.legacy.frictional.adapter"]}
