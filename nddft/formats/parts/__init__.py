"""Parts lists: tables that give rates, dormancy and descriptions by name. docs/parts-lists.md has the rules."""
