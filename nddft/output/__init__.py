"""Results as tables, drawings and files for other tools."""
