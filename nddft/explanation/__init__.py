"""Why a strategy does what it does: what its states mean, how often its rows are needed, and what they gain."""
