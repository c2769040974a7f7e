"""Finding the cases with a shortfall, without dispatching those that provably have none."""
