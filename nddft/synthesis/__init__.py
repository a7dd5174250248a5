"""From an optimal scheduler to a small controller."""
