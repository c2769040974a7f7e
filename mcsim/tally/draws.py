"""A bounded set of raw cases, for boxplots and duration curves.

Cases are kept as whole days of one sample. Every hour of the day then sees the same samples on the
same days, so that what sets two hours' boxes apart is the hour and not the choice.
"""

from functools import lru_cache
from itertools import count

import numpy as np

from mcsim.arrays import Indices
from mcsim.tally.block import Block
from mcsim.tally.subject import SYSTEM_SERIES

MOST_CASES = 20_000
FEWEST_CASES = 2_400
FEWEST_IN_YEAR = 1_500  # Every sixth day: each study year has a duration curve of its own.
MOST_VALUES = 2**20  # Of each variable: a grid with many units or stores keeps fewer cases.

UNIT_VARIABLES = ("dispatch", "mu_max", "mu_min")
STORE_VARIABLES = ("level", "charge", "discharge")
SYSTEM_COLUMNS = (*SYSTEM_SERIES, "price_min", "price_max")


def keep_draws(block: Block, hours: slice) -> dict[str, np.ndarray]:
    """The kept cases of a block of the first batch, each array with a row for each case."""
    subject, whole = block.subject, block.subject.whole
    names = UNIT_VARIABLES + STORE_VARIABLES * bool(whole.system.stores)
    lengths = tuple(year.stop - year.start for year in whole.years.values())
    hour, sample = chosen_cases(lengths, block.width, max(map(whole.size, names)))
    here = slice(*np.searchsorted(hour, [hours.start, hours.stop]))
    solved = block.solved[hour[here] - hours.start, sample[here]]
    hour, sample = hour[here][solved], sample[here][solved]

    cases = (hour - hours.start) * block.width + sample
    price = block["price"].array(cases)
    system = [*block["system"].array(cases), price.min(axis=0), price.max(axis=0)]
    kept = {name: block[name].spread(subject.size(name), cases).T for name in names}
    own = {name: subject.spread(name, values).astype(np.float32) for name, values in kept.items()}
    return {"hour": hour, "sample": sample, "system": np.column_stack(system), **own}


@lru_cache(maxsize=4)
def chosen_cases(lengths: tuple[int, ...], samples: int, units: int) -> tuple[Indices, Indices]:
    """The hour and sample of each case to keep, in order, for study years of these lengths.

    A study with more hours than cases to keep skips days, by a step that favours no weekday.
    """
    budget = min(max(MOST_VALUES // max(units, 1), FEWEST_CASES), MOST_CASES)
    budget = max(budget, FEWEST_IN_YEAR * len(lengths))
    each = min(max(budget // sum(lengths), 1), samples)
    step = next(n for n in count(-(-sum(lengths) // budget)) if n % 7)
    day = np.cumsum(np.concatenate([np.arange(length) % 24 == 0 for length in lengths])) - 1
    hour = np.flatnonzero(day % step == 0)
    dealt = _deal(samples, int(day[-1]) // step + 1, each)
    return hour.repeat(each), dealt[day[hour] // step].ravel()


def _deal(samples: int, days: int, each: int) -> Indices:
    """Give ``each`` samples to every day: those used least so far, and of them a random choice.

    Taken in rotation, a sample would come round with a period, which a week or a month may share.
    Where not all can be used, the first are, since those are spread evenly in a stratified design.
    """
    uses = np.zeros(min(samples, days * each))
    dealt, generator = np.tile(np.arange(each), (days, 1)), np.random.default_rng(0)
    for today in dealt if each < len(uses) else ():
        today[:] = np.argpartition(uses + generator.random(len(uses)), each)[:each]
        uses[today] += 1
    return np.sort(dealt, axis=1)
