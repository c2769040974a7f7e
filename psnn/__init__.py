"""Multiparametric quadratic programs, solved by networks and proved by their KKT conditions."""
