"""PyPSA's own files, in mcsim and in PyPSA: whether the costs agree, and the time of a sample."""
