"""What flies: automata, rules, the strategy file and the controller. None of it needs NumPy or a solver."""
