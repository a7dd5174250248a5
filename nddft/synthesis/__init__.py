"""From a tree to its best recovery strategy. Start reading at main.py."""
