"""A chain of a problem that is no dispatch, and the certificate of its windows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from psnn.certificate.answers import Answers
from psnn.chain.certificate import certified
from psnn.interface import Affine, Levels, Pipeline, Problem, Status, Windows, chain

# A workshop makes goods at the cost x^2 / 2, and puts them into stock or takes them out to meet its
# orders. The parameters are the orders, the stock's value and its inflow.
WORKSHOP = Problem(
    hessian=np.diag([1.0, 0, 0]),
    cost=Affine(0.0, [[0, 0, 0], [0, -1, 0], [0, 1, 0]]),
    matrix=[[1.0, -1, 1]],
    shift=[[1.0, 0, 0]],
    row_lower=0,
    row_upper=0,
    lower=0,
    upper=50,
)
ORDERS = [2.0, 4, 12, 2]


def stock(capacity):
    return Levels(np.array([1]), np.array([2]), np.ones(1), np.array([capacity]), np.array([100.0]))


def windows(target=0.0):
    theta = np.zeros((3, 1, len(ORDERS)))
    theta[0] = ORDERS
    return Windows(theta, np.zeros((1, 1)), np.array([target]))


@pytest.mark.parametrize(
    ("capacity", "target", "made"),
    [(50.0, 0, [6, 6, 6, 2]), (4.0, 0, [5, 5, 8, 2]), (0.0, 0, ORDERS), (50.0, 8, [7, 7, 7, 7])],
)
def test_production_is_as_even_as_the_stock_allows(capacity, target, made):
    schedule = chain(Pipeline.of(WORKSHOP), stock(capacity)).solve(windows(float(target)))
    assert np.all(schedule.answers.status == Status.WALK)
    assert_allclose(schedule.answers.unpacked().x[:, 0], made)
    assert_allclose(schedule.value[0, 0], made)
    assert_allclose(schedule.level[0, 0], np.cumsum(np.subtract(made, ORDERS)), atol=1e-12)


def passes(made, capacity, target=0.0, error=0.0):
    """Judge a plan in which each period is optimal at a value that equals its marginal cost."""
    given, made = windows(target), np.array(made, float)
    theta, spare = given.theta[:, 0], made - ORDERS
    theta[1] = made
    x = np.c_[made, np.maximum(spare, 0), np.maximum(-spare, 0)]
    answers = Answers.judged(Pipeline.of(WORKSHOP).states, theta, x, made[:, None], Status.WALK)
    assert not len(answers.unsolved)
    level = (np.cumsum(spare) + np.array([0, error, 0, 0]))[None, None]
    return not len(certified(stock(capacity), given, answers, level).unsolved)


def test_the_certificate_passes_the_optimum_and_nothing_else():
    assert passes([6, 6, 6, 2], 50.0)
    assert not passes([6, 6, 6, 2], 50.0, error=1e-6), "a level is out of balance"
    assert not passes([6, 6, 6, 2], 4.0), "the stock overflows"
    assert not passes([5, 5, 5, 5], 50.0), "the stock falls below zero"
    assert not passes([5, 5, 8, 2], 50.0), "the value rises while there is room"
    assert not passes([7, 6, 5, 2], 50.0), "the value falls while there is stock"
    assert not passes([7, 7, 7, 7], 50.0), "stock above the target is worth nothing"
    assert not passes([6, 6, 6, 2], 50.0, target=8.0), "stock below it is worth the penalty"
