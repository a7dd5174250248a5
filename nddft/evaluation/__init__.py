"""Any strategy, run against its tree: validity, figures, simulation and traces."""
