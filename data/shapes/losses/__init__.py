"""Tables of scenarios and events. `guess_*` propose a `Reading` or ask, and `reader` applies it."""
