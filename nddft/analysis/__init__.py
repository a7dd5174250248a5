"""The analyses that users ask for, each a path through the stages before it."""
