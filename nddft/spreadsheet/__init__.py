"""Reads a strategy from a CSV file or a workbook. docs/tables.md has the rules; output/ writes such files."""
