"""Strategies: how they are drawn from optimal choices, made small, stored and run."""
