"""Synthesis for monitored trees, whose strategies hear only alarms."""
