"""The benchmarks of contingencies and line outages: speed, whole runs, and two sweeps."""
