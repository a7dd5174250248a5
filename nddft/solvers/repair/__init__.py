"""Solvers for the cycles that repair makes. Repairs may be any number of times faster than failures."""
