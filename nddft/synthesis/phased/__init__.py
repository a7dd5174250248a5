"""The optimum of a module over mission phases, from the solvers of the single phases."""
