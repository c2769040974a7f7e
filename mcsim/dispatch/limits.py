"""Every limit on flows, as rows of one form."""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.network import Network, selection
from mcsim.dispatch.pairs import Outage, Pairs
from mcsim.dispatch.system import System

# No flow comes near this, so a limit that is raised by as much does not hold.
LIFTED_MW = 1e6


class Limits(NamedTuple):
    """The rows ``lower <= weights @ flow - lift @ parameters <= upper``, of about ``size`` MW."""

    weights: sparse.sparray
    lift: sparse.sparray
    lower: Floats
    upper: Floats
    size: Floats

    @classmethod
    def stacked(cls, kinds: list["Limits"]) -> Self:
        weights, lift, *vectors = zip(*kinds, strict=True)
        matrices = sparse.vstack(weights, "csr"), sparse.vstack(lift, "csr")
        return cls(*matrices, *map(np.concatenate, vectors))


class LimitRows(NamedTuple):
    """Where each kind of limit stands among the problem's rows."""

    branches: slice
    interfaces: slice
    outages: slice
    pairs: slice


def further_outages(pairs: Pairs) -> list[Outage]:
    """Return the outages that have pairs of their own. Each has a parameter after the inputs."""
    return [outage for outage in dict.fromkeys(pairs.outage) if outage]


def flow_limits(system: System, network: Network, pairs: Pairs) -> list[Limits]:
    """Return the limits of each kind in `LimitRows`."""
    inputs, outages = sum(system.input_sizes), further_outages(pairs)
    rows, branches = system.split(np.arange(inputs)), len(network.limit)
    parameters = inputs + len(outages)

    def two_sided(weights: sparse.sparray, lower: Floats, upper: Floats, size: Floats) -> Limits:
        return Limits(weights, sparse.csr_array((len(size), parameters)), lower, upper, size)

    def one_sided(weights: sparse.sparray, upper: Floats, size: Floats, off: Indices) -> Limits:
        """A row does not hold while its parameter in ``off`` is 1, if there are any."""
        lift = LIFTED_MW * selection(off, parameters)
        lift.resize((len(upper), parameters))
        # The certificate is quickest on a row with two finite limits.
        return Limits(weights, lift, np.full(len(upper), -3 * LIFTED_MW), upper, size)

    limit = network.limit[network.limits[0]]
    own = two_sided(selection(network.limits[0], branches), -limit, limit, limit)

    ends = np.reshape([(each.min_mw, each.max_mw) for each in system.interfaces], (-1, 2))
    size = np.abs(ends).max(axis=1, initial=1.0, where=np.isfinite(ends))
    interfaces = two_sided(system.interface_weights, ends[:, 0], ends[:, 1], size)

    # A branch that is out has a flow of at most zero, in both directions.
    unreliable = np.repeat(np.array(system.unreliable_branches, np.intp), 2)
    weights = _signed(np.resize([1, -1], len(unreliable)), unreliable, branches)
    size = np.nan_to_num(network.limit[unreliable], posinf=np.max(limit, initial=1.0))
    opened = one_sided(weights, np.zeros(len(size)), size, rows.branch_online.repeat(2))

    weights = _signed(pairs.sign, pairs.monitored, branches)
    weights += _signed(pairs.sign * pairs.factor, pairs.lost, branches)
    rating = np.array(system.security.rating_mw if system.security else ())[pairs.monitored]
    # Where branches can fail, a pair is switched off in the hours of any outage but its own.
    switch = {outage: inputs + k for k, outage in enumerate(outages)}
    if len(rows.weakened):
        switch[()] = rows.weakened[0]
    off = np.array([switch[outage] for outage in pairs.outage] if switch else [], np.intp)
    return [own, interfaces, opened, one_sided(weights, rating, rating, off)]


def _signed(weight: Floats | Indices, branch: Indices, branches: int) -> sparse.csr_array:
    chosen = selection(branch, branches)
    chosen.data *= weight
    return chosen
