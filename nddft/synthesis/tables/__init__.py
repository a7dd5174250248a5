"""FDIR tables for a monitored tree of any size, as an engineer would write them, with waits tuned to its rates."""
