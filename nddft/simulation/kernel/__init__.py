"""The part of the simulator that Numba compiles. Only `flight.fly` is called from Python.

Each function updates just what an event touches, and notes in a queue what must be looked at next. So a step takes
about the same time in a tree of any size. Nothing here allocates memory: all of it is in the arrays of a `Run`.
"""
