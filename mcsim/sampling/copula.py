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
from numba import njit
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from mcsim.sampling.paths import NormalPaths
from mcsim.sampling.quantiles import from_normal
from mcsim.sampling.streams import Samples, Streams, uniform

_DEGREES = 300


class Site(NamedTuple):
    """A random quantity: the function that makes it from a uniform number, and its persistence."""

    name: str
    transform: Callable[[NDArray[np.float64]], NDArray[np.float64]]
    autocorrelation: float


class UnreachableError(ValueError):
    """The correlations asked for cannot be drawn. The message says why and what to change."""


class Copula:
    """Draws the sites' uniform numbers.

    The normal numbers are ``L y``, where ``L L'`` is their correlation matrix and the ``y`` are
    independent paths. ``L`` is lower triangular, so a site depends only on those listed before it.
    """

    def __init__(
        self, sites: Sequence[Site], streams: Streams, correlation: NDArray[np.float64]
    ) -> None:
        self._streams = streams
        linked = np.count_nonzero(correlation, axis=1) > 1
        persistent = np.array([site.autocorrelation for site in sites]) > 0
        self._members = np.flatnonzero(linked | persistent)
        if not len(self._members):
            return
        members = [sites[index] for index in self._members]
        wanted = correlation[np.ix_(self._members, self._members)]
        self._mixing, persistence = _solve(members, wanted)
        self._paths = NormalPaths(Streams(*(part[self._members] for part in streams)), persistence)
        # The first site of a group needs no change, and keeps its draws to the last bit.
        self._changed = np.flatnonzero((np.diag(self._mixing) != 1) | (persistence != 0))

    def draw(self, hours: range, samples: Samples) -> NDArray[np.float64]:
        """Return an array (site, hour, sample)."""
        u = uniform(self._streams, np.arange(hours.start, hours.stop), samples)
        if len(self._members):
            z = np.ascontiguousarray(self._paths.draw(hours, samples))
            _mix(self._mixing, z.reshape(len(z), -1))
            u[self._members[self._changed]] = from_normal(z[self._changed])
        return u


def _solve(
    sites: Sequence[Site], wanted: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return ``L``, and the persistence of each path that it mixes."""
    shapes = [_standardized(site) for site in sites]
    normal = np.eye(len(sites))
    for i, j in combinations(range(len(sites)), 2):
        pair = f"{sites[i].name!r} and {sites[j].name!r}"
        normal[i, j] = normal[j, i] = _normal_correlation(shapes[i], shapes[j], wanted[i, j], pair)
    try:
        mixing = np.linalg.cholesky(normal)
    except np.linalg.LinAlgError:
        raise UnreachableError(
            "These correlations contradict each other: two sites that both follow a third closely "
            "must follow each other too. A pair that is not listed has a correlation of 0. List "
            "every pair, or weaken the strongest."
        ) from None

    # A site's correlation over one hour is the mean of its paths', weighted by its row of L^2.
    persistence = np.zeros(len(sites))
    for i, (site, shape) in enumerate(zip(sites, shapes, strict=True)):
        own = _normal_correlation(shape, shape, site.autocorrelation, f"{site.name!r} and itself")
        persistence[i] = (own - mixing[i, :i] ** 2 @ persistence[:i]) / mixing[i, i] ** 2
        if abs(persistence[i]) >= 1:
            raise UnreachableError(
                f"{site.name!r} cannot have an autocorrelation of {site.autocorrelation:g} while "
                "it follows sites with such different ones so closely. Bring the autocorrelations "
                "nearer together, or list the most persistent site first."
            )
    return mixing, persistence


def _standardized(site: Site) -> NDArray[np.float64]:
    """Return the site's value at each node of the quadrature, with mean 0 and variance 1."""
    z, weight, _ = _quadrature()
    values = site.transform(from_normal(z))
    if np.ptp(values) == 0:
        raise UnreachableError(f"{site.name!r} does not vary, so it cannot be correlated.")
    values = values - weight @ values
    return values / np.sqrt(weight @ values**2)


def _normal_correlation(
    f: NDArray[np.float64], g: NDArray[np.float64], wanted: float, pair: str
) -> float:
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
def _quadrature() -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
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


@njit(cache=True, nogil=True)
def _mix(lower: NDArray[np.float64], y: NDArray[np.float64]) -> None:
    """Replace ``y`` by ``lower @ y``. Unlike BLAS's, the rounding is the same for any width."""
    for i in range(len(y) - 1, -1, -1):
        for case in range(y.shape[1]):
            y[i, case] *= lower[i, i]
        for j in range(i):
            weight = lower[i, j]
            if weight != 0:
                for case in range(y.shape[1]):
                    y[i, case] += weight * y[j, case]
