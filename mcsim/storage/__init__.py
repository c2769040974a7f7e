"""Stores carry energy from hour to hour: with foresight over windows, or without it by rules."""
