"""Grids: what they consist of, and how they are read and changed."""
