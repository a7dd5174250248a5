"""Trimming: the spares and cross-straps that a tree can do without."""
