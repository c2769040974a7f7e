"""A bounded set of raw cases, spread evenly over the hours, for boxplots and duration curves."""

from itertools import count
from math import gcd

import numpy as np

from mcsim.statistics.block import Block
from mcsim.statistics.subject import SYSTEM_SERIES

MOST_CASES = 20_000
FEWEST_CASES = 2_400
MOST_VALUES = 2**20  # Of each variable: a grid with many units keeps fewer cases.
HOURS_IN_WEEK = 168

UNIT_VARIABLES = ("dispatch", "mu_max", "mu_min")
SYSTEM_COLUMNS = (*SYSTEM_SERIES, "price_min", "price_max")


def keep_draws(block: Block, hours: slice) -> dict[str, np.ndarray]:
    """The kept cases of a block of the first band, each array with a row for each case."""
    hour, sample = _choose(block, hours)
    cases = (hour - hours.start) * block.width + sample
    price = block["price"].array(cases)
    system = [*block["system"].array(cases), price.min(axis=0), price.max(axis=0)]
    size = block.subject.size("dispatch")
    units = {name: block[name].spread(size, cases).T.astype(np.float32) for name in UNIT_VARIABLES}
    return {"hour": hour, "sample": sample, "system": np.column_stack(system), **units}


def _choose(block: Block, hours: slice) -> tuple[np.ndarray, np.ndarray]:
    """Take equally many samples from each hour, moving on through the samples as the hours pass.

    A study with more hours than cases to keep skips hours, by a step that favours no hour of the
    day and no day of the week.
    """
    length, units = len(block.subject.time), max(block.subject.size("dispatch"), 1)
    budget = min(max(MOST_VALUES // units, FEWEST_CASES), MOST_CASES)
    each = min(max(budget // length, 1), block.width)
    step = next(n for n in count(-(-length // budget)) if gcd(n, HOURS_IN_WEEK) == 1)
    turns = np.arange(-(-hours.start // step), -(-hours.stop // step))
    hour = np.repeat(turns * step, each)
    sample = np.sort((turns[:, None] * each + np.arange(each)) % block.width, axis=1).ravel()
    solved = block.solved[hour - hours.start, sample]
    return hour[solved], sample[solved]
