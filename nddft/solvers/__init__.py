"""Figures and optimal choices of a Markov automaton. Only this folder imports Storm."""
