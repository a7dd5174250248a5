"""Redundancy architectures by the D3H2 method: from a design file to trees, and their comparison."""
