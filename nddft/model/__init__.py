"""A tree made ready for analysis: factored, cut into modules, with its symmetries."""
