"""How large and how long a run may grow, and what it does instead when something is too large."""
