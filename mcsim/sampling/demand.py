"""Demand: its shapes, its growth, and the errors around them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mcsim.grid.model import Grid
from mcsim.sampling.random.means import mean_above
from mcsim.sampling.random.paths import NormalPaths
from mcsim.sampling.random.quantiles import interpolate, new_room, normal_table
from mcsim.sampling.random.streams import Samples, Streams, fill_stream
from mcsim.sampling.recorded.history import Past
from mcsim.sampling.recorded.shapes import Shapes
from mcsim.sampling.timeline import Timeline
from mcsim.scenario.schema import Scenario
from psnn.interface import kernel


class Demand:
    """Draws the levels ``scale (1 + growth)^years shape (1 + common error) (1 + own error)``.

    Buses that move together share a level. Neither error can take a load past zero.
    """

    def __init__(
        self,
        scenario: Scenario,
        grid: Grid,
        shapes: Shapes,
        timeline: Timeline,
        resampler: Past | None,
    ) -> None:
        settings = scenario.demand
        loaded = np.flatnonzero(shapes.load_mw)
        if settings.noise and len(loaded):
            self._noise, self._shape_of = settings.noise, shapes.of_bus[loaded]
            level = np.arange(len(loaded))
        else:
            self._noise, self._shape_of = 0.0, np.arange(len(shapes.factors))
            level = shapes.of_bus[loaded]
        size = len(grid.buses), len(self._shape_of)
        self.basis = sparse.csr_array((shapes.load_mw[loaded], (loaded, level)), shape=size)

        self._trend = settings.scale * (1 + settings.growth) ** (timeline.year - timeline.year[0])
        self._factors = shapes.factors[:, timeline.source]
        self._history = None
        if resampler is not None and shapes.history:
            self._history = np.array([resampler.values(series) for series in shapes.history])
        self._own = Streams.named(f"demand {grid.buses[bus].id}" for bus in loaded)
        self._common_noise = settings.common_noise
        self._common = NormalPaths(
            Streams.named(["demand"], first_coordinate=0), np.array([settings.autocorrelation])
        )
        load_by_shape = np.bincount(shapes.of_bus, shapes.load_mw, len(shapes.factors))
        self.nominal_mw = self._trend * (load_by_shape @ self._factors)
        self._gross_mw = np.bincount(shapes.of_bus, shapes.load_mw.clip(0), len(shapes.factors))

    def peak_and_energy(
        self, year: slice, uses: NDArray[np.float64] | None, added: NDArray[np.float64]
    ) -> tuple[float, float]:
        """Return a study year's highest MW before random errors, and its mean MWh with them.

        ``uses`` weighs the hours of history. As in the results, negative loads are no demand.
        ``added`` holds further MW in each hour. Under history they may meet any hour's demand.
        """
        trend = self._trend[year.start]
        if self._history is None or uses is None:
            mw = self._gross_mw @ self._factors[:, year]
            peak, energy = (trend * mw + added).max(), mw.sum()
        else:
            mw = self._gross_mw @ self._history
            peak, energy = trend * mw[uses > 0].max() + added.max(), mw @ uses
        errors = mean_above(0, self._noise) * mean_above(0, self._common_noise)
        return float(peak), float(trend * energy * errors + added.sum())

    def fill(
        self,
        out: NDArray[np.float64],
        hours: range,
        samples: Samples,
        past: NDArray[np.intp] | None,
    ) -> None:
        """Fill a contiguous array (level, hour, sample). ``past`` holds the hours of history."""
        stretch = slice(hours.start, hours.stop)
        factors = self._factors[:, stretch, None]
        if self._history is not None:
            factors = self._history[:, past]
        trend = self._trend[stretch, None]
        if self._common_noise:
            error = self._common_noise * self._common.draw(hours, samples)
            trend = trend * np.maximum(1 + error, 0)
        if not self._noise:
            np.multiply(factors, trend, out=out)
            return
        expected = np.multiply(factors, trend, out=np.empty((len(factors), *out.shape[1:])))
        positions = np.arange(hours.start, hours.stop)
        errors = _Errors(self._own, self._noise, normal_table().cubics, new_room())
        _scatter(expected, self._shape_of, errors, positions, samples, out)


class _Errors(NamedTuple):
    """The levels' own errors: their streams, their standard deviation and the normal's table."""

    streams: Streams
    noise: float
    cubics: NDArray[np.float64]
    room: NDArray[np.float64]


@kernel
def _scatter(
    expected: NDArray[np.float64],
    shape_of: NDArray[np.intp],
    errors: _Errors,
    hours: NDArray[np.int64],
    samples: Samples,
    out: NDArray[np.float64],
) -> None:
    for row in range(len(out)):
        fill_stream(errors.streams, row, hours, samples, out[row])
        level, z = expected[shape_of[row]].reshape(-1), out[row].reshape(-1)
        interpolate(errors.cubics, z, errors.room)
        for case in range(len(z)):
            z[case] = level[case] * max(1 + errors.noise * z[case], 0.0)
