"""Offers like those of a run, for the neural network to learn from."""

import numpy as np

from mcsim.arrays import Floats
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.system import Offers, System
from mcsim.storage.prediction import offer_all, offer_flows, store_prices
from mcsim.storage.rules import follow_rules

_PILOT_CASES = 256


def with_typical_offers(system: System, inputs: Floats) -> Floats:
    """Return a block of drawn inputs in which the stores take part."""
    dispatcher, random, cases = Dispatcher(system), np.random.default_rng(0), inputs.shape[1]
    if system.has_foresight:
        pilot = inputs[:, :: -(-cases // _PILOT_CASES)]
        idle, _ = store_prices(dispatcher, pilot)
        prices = np.quantile(idle, random.uniform(0.1, 0.9, cases), 1)
        offer_all(system, inputs)
        Offers.of(system.split(inputs)).stored_value[:] = prices.T
        # A run dispatches each hour with fixed flows too.
        offer_flows(system, inputs[:, ::2], 0.0)
        return inputs
    # A third each of empty, part full and full.
    share = np.clip(random.uniform(-1, 2, (len(system.stores), cases)), 0, 1)
    return follow_rules(dispatcher, inputs, share * system.fleet.energy_mwh).inputs
