"""Correlation between sites and from hour to hour, leaving each site's distribution as it is.

Each site's uniform number is that of a standard normal one, and the normal ones are correlated.
Passing through a skewed or clipped distribution weakens a correlation, so theirs is solved for: the
one that the scenario states is then Pearson's correlation of the power itself.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import linalg
from scipy.sparse.csgraph import connected_components

from mcsim.arrays import Floats
from mcsim.errors import warn
from mcsim.sampling.random.paths import NormalPaths
from mcsim.sampling.random.quantiles import from_normal
from mcsim.sampling.random.streams import Samples, Streams, uniform
from psnn.interface import kernel

_DEGREES = 300
# How far a site's correlation over two hours may exceed that over one before it is pointed out.
_ZIGZAG = 0.05


class Site(NamedTuple):
    """A random quantity: the function that makes it from a uniform number, and its persistence."""

    name: str
    transform: Callable[[Floats], Floats]
    autocorrelation: float


class UnreachableError(ValueError):
    """The correlations asked for cannot be drawn. The message says why and what to change."""


class Copula:
    """Draws the sites' uniform numbers.

    The normal numbers are ``L y``, where ``L L'`` is their correlation matrix and the ``y`` are
    independent paths. A site's correlation over one hour is then the mean of the paths', weighted
    by the squares of its row of ``L``.
    """

    def __init__(self, sites: Sequence[Site], streams: Streams, correlation: Floats) -> None:
        mixing, persistence = np.eye(len(sites)), np.zeros(len(sites))
        count, group_of = connected_components(correlation != 0, directed=False)
        for group in (np.flatnonzero(group_of == number) for number in range(count)):
            members, block = [sites[index] for index in group.tolist()], np.ix_(group, group)
            if len(members) > 1 or members[0].autocorrelation:
                mixing[block], persistence[group] = _solve(members, correlation[block])

        # Any other site, such as the first of a group, keeps its draws to the last bit.
        self._changed = np.flatnonzero((np.diag(mixing) != 1) | (persistence != 0))
        used = np.flatnonzero(mixing[self._changed].any(axis=0))
        self._streams, self._mixing = streams, mixing[np.ix_(self._changed, used)]
        self._paths = NormalPaths(
            Streams(streams.keys[used], streams.coordinates[used]), persistence[used]
        )

    def draw(self, hours: range, samples: Samples) -> Floats:
        """Return an array (site, hour, sample)."""
        u = uniform(self._streams, np.arange(hours.start, hours.stop), samples)
        if len(self._changed):
            y = np.ascontiguousarray(self._paths.draw(hours, samples))
            z = _mix(self._mixing, y.reshape(len(y), -1))
            u[self._changed] = from_normal(z).reshape(-1, *u.shape[1:])
        return u


def _solve(sites: Sequence[Site], wanted: Floats) -> tuple[Floats, Floats]:
    """Return ``L`` for a group of linked sites, and the persistence of each path that it mixes."""
    shapes = [_standardized(site) for site in sites]
    firsts: dict[bytes, int] = {}
    like = [firsts.setdefault(shape.tobytes(), i) for i, shape in enumerate(shapes)]
    known: dict[tuple[int, int, float], float] = {}  # Hundreds of sites may have one shape.

    def solved(i: int, j: int, value: float) -> float:
        if (key := (like[i], like[j], value)) not in known:
            pair = f"{sites[i].name!r} and " + ("itself" if i == j else repr(sites[j].name))
            known[key] = _normal_correlation(shapes[i], shapes[j], value, pair)
        return known[key]

    between = np.eye(len(sites))
    for i, j in combinations(range(len(sites)), 2):
        between[i, j] = between[j, i] = solved(i, j, wanted[i, j])
    hourly = np.array([solved(i, i, site.autocorrelation) for i, site in enumerate(sites)])
    try:
        lower = linalg.cholesky(between, lower=True)
    except linalg.LinAlgError:
        raise UnreachableError(
            "These correlations contradict each other: two sites that both follow a third closely "
            "must follow each other too. A pair that is not listed has a correlation of 0. List "
            "every pair, or weaken the strongest."
        ) from None

    # A triangular L comes first, since a site then depends only on those listed before it.
    for mixing, persistence in (
        (lower, linalg.solve_triangular(lower**2, hourly, lower=True)),
        _shared_paths(between, hourly),
    ):
        if np.abs(persistence).max() < 1 - 1e-9:
            _warn_of_zigzag(sites, mixing**2 @ persistence**2 - hourly)
            return mixing, persistence
    most, least = sites[int(hourly.argmax())], sites[int(hourly.argmin())]
    raise UnreachableError(
        f"{most.name!r} and {least.name!r} differ too much in "
        "autocorrelation for sites that follow each other so closely. Bring their "
        "autocorrelations nearer together, or weaken the correlations."
    )


def _warn_of_zigzag(sites: Sequence[Site], rise: Floats) -> None:
    """To follow a far steadier site, a site mixes in a path that changes sign from hour to hour."""
    if rise.max() > _ZIGZAG:
        site = sites[int(rise.argmax())]
        warn(
            f"correlations: {site.name!r} has an autocorrelation of {site.autocorrelation:g} but "
            "follows a much steadier site, so its power will zigzag: hours two apart will be more "
            "alike than neighbouring ones. Raise its autocorrelation, or weaken the correlations."
        )


def _shared_paths(between: Floats, hourly: Floats) -> tuple[Floats, Floats]:
    """Return a full ``L`` under which the sites' hourly changes correlate as their values do.

    The covariance over one hour is then ``C - S C S``, with ``S^2 = diag(1 - hourly)``. ``L``
    diagonalises both that and ``C``.
    """
    step = np.sqrt(1 - hourly)
    persistence, vectors = linalg.eigh(between * (1 - np.outer(step, step)), between)
    return between @ vectors, persistence


def _standardized(site: Site) -> Floats:
    """Return the site's value at each node of the quadrature, with mean 0 and variance 1."""
    z, weight, _ = _quadrature()
    values = site.transform(from_normal(z))
    if np.ptp(values) == 0:
        raise UnreachableError(f"{site.name!r} does not vary, so it cannot be correlated.")
    values = values - weight @ values
    return values / np.sqrt(weight @ values**2)


def _normal_correlation(f: Floats, g: Floats, wanted: float, pair: str) -> float:
    """Return the ``r`` of two normal numbers for which ``f`` and ``g`` of them correlate as wanted.

    By Mehler's formula their correlation is ``sum(f_k g_k r^k)``, over their coefficients in the
    Hermite polynomials. One last term stands for all higher ones, and makes it exact at ``r = 1``.
    """
    from scipy.optimize import brentq

    if wanted == 0:
        return 0.0
    _, weight, hermite = _quadrature()
    series = (hermite @ f) * (hermite @ g)
    series = np.append(series, weight @ (f * g) - series.sum())
    lowest, highest = polyval([-1.0, 1.0], series)
    if not lowest < wanted < highest:
        raise UnreachableError(
            f"The distributions of {pair} allow a correlation from {lowest:.3f} to {highest:.3f}, "
            f"and {wanted:.4g} is outside that. Choose a value inside it."
        )
    bracket = (0, 1) if wanted > 0 else (-1, 0)
    return brentq(lambda r: series @ r ** np.arange(len(series)) - wanted, *bracket)


@cache
def _quadrature() -> tuple[Floats, Floats, Floats]:
    """Return nodes, their normal weights, and the orthonormal Hermite polynomials times those.

    The nodes are evenly spaced, since Gauss's rule copes badly with the kinks of a power curve.
    """
    z = np.linspace(-8, 8, 4001)
    weight = np.exp(-(z**2) / 2)
    weight /= weight.sum()
    hermite = [weight, z * weight]
    for k in range(1, _DEGREES):
        hermite.append((z * hermite[k] - np.sqrt(k) * hermite[k - 1]) / np.sqrt(k + 1))
    return z, weight, np.array(hermite)


def _mix(weights: Floats, y: Floats) -> Floats:
    """Return ``weights @ y``. Unlike BLAS's, the rounding is the same for any number of cases."""
    z = np.zeros((len(weights), y.shape[1]))
    _add_product(weights, y, z)
    return z


@kernel
def _add_product(weights: Floats, y: Floats, z: Floats) -> None:
    for i in range(len(z)):
        for j in range(len(y)):
            weight = weights[i, j]
            if weight != 0:
                for case in range(y.shape[1]):
                    z[i, case] += weight * y[j, case]
