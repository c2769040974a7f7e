"""MATPOWER case files, parsed and never run, and read by MATPOWER's own DC conventions."""
