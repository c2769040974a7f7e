"""pandapower networks, read from their JSON as plain tables, by the conventions of ``rundcopp``."""
