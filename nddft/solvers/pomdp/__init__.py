"""Partially observable decision processes: the best choices for one who sees only part of the state."""
