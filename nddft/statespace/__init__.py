"""The semantics of a tree, and the Markov automaton that it unfolds into."""
