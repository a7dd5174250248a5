"""The analyses that a report gathers."""
