"""Exact, fast Monte Carlo studies of power systems."""
