"""What the monitors of a tree detect and isolate, and what each is worth."""
