"""The compiled inner loops. They hold no lock, allocate nothing and check no index."""
