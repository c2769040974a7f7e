"""Draws of everything that is uncertain, as blocks of inputs and as lazy cubes."""
