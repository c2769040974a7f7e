"""Multiparametric quadratic programs, solved by networks and proved by their KKT conditions."""

from psnn.certificate import certify
from psnn.engine import Engine
from psnn.problem import Affine, Problem
from psnn.solution import Solution, Status

__all__ = ["Affine", "Engine", "Problem", "Solution", "Status", "certify"]
