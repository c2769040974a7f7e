"""The benchmarks of commitment: speed, gaps to the optimum, and the published run of PLEXOS."""
