"""Fault trees: their elements, their validation and what their structure implies."""
