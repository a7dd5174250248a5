"""The simulator: a second implementation of the semantics, which flies random missions one event at a time."""
