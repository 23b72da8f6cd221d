"""From cells to a meaning: named rows, matrices, scenarios and triangles."""
