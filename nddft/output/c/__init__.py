"""A strategy as C99 for flight software."""
