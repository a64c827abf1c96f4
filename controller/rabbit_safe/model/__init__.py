"""The robot as numbers, and its mechanics."""
