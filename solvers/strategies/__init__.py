"""Ways to use the solvers: several starts, fallbacks, and continuation from a nearby case."""
