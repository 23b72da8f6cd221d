"""Many cases of one model: where they come from, who solves them, and where the rows go."""
