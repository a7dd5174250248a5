"""Minimal critical sets: which failures, together, can bring a system down."""
