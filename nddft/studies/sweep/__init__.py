"""Figures and best strategies over ranges of rates, on local cores or on a cluster."""
