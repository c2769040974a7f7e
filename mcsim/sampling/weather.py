"""Outages whose chance follows the temperature.

Each unit has a uniform number, and is out while that is below the rate of the hour. So its chance
is exactly that rate, however fast the temperature changes. The number lasts as the unit's own
outages do: at a steady rate, that makes the same Markov chain as an MTTF and an MTTR.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import warn
from mcsim.grid.unit_tables.rows import Roster
from mcsim.sampling.random.held import HeldPaths
from mcsim.sampling.random.streams import Samples, Streams
from mcsim.sampling.recorded.history import Past
from mcsim.sampling.recorded.temperatures import Temperatures
from mcsim.scenario.document import Key
from mcsim.scenario.schema import Scenario

# Temperatures above these are not in degrees Celsius, and not in degrees Fahrenheit.
_SCALES = 60.0, 150.0
# No air is colder or warmer, in degrees Celsius, Fahrenheit or kelvin. Such a value is a code.
_COLDEST, _WARMEST = -98.0, 335.0


class WeatherRates:
    """The share of hours out, by hour and sample, of the units that ``outages.weather`` names.

    ``entry_of`` has the position of each unit's entry, by its place in the roster. ``mean`` has
    its mean share.
    """

    def __init__(
        self, scenario: Scenario, roster: Roster, temperatures: Temperatures, past: Past | None
    ) -> None:
        entries = scenario.outages.weather_by_key
        labels = {
            (*key, "generators", place): label
            for key, entry in entries.items()
            for place, label in enumerate(entry.generators)
        }
        named = roster.named(scenario, labels)
        self.entry_of = {unit: list(entries).index(key[:-2]) for unit, key in named.items()}
        self._past, self._is_drawn = past, [key in temperatures.history for key in entries]
        self._rates, means = [], []
        for key, entry in entries.items():
            if past and key in temperatures.history:
                degrees, uses = (
                    past.values(temperatures.history[key]),
                    past.expected_uses(slice(None)),
                )
            else:
                degrees, uses = temperatures.fixed[key].to_numpy(), None
            at, shares = np.transpose(entry.rates)
            _check(scenario, key, degrees, at)
            self._rates.append(np.interp(degrees, at, shares))
            means.append(float(np.average(self._rates[-1], weights=uses)))
        self.mean = {unit: means[entry] for unit, entry in self.entry_of.items()}

    def draw(self, hours: range, samples: Samples) -> list[Floats]:
        """Return each entry's rates, as an array that broadcasts to (hour, sample)."""
        own = np.arange(hours.start, hours.stop)[:, None]
        past = self._past.draw(hours, samples) if self._past and any(self._is_drawn) else own
        each = zip(self._rates, self._is_drawn, strict=True)
        return [rates[past if is_drawn else own] for rates, is_drawn in each]


class WeatherPaths:
    """Draws whether some of those units are up. ``names`` and ``persistence`` are by roster."""

    def __init__(
        self,
        rates: WeatherRates,
        units: Sequence[int],
        names: Sequence[str],
        persistence: Sequence[float],
    ) -> None:
        self._rates, self._entries = rates, [rates.entry_of[unit] for unit in units]
        streams = Streams.named(f"weather {names[unit]}" for unit in units)
        self._paths = HeldPaths(streams, np.take(persistence, np.array(units, np.intp)))

    def fill(self, out: Iterable[Floats], hours: range, samples: Samples) -> None:
        """Fill an array (hour, sample) for each unit with 1 for up and 0 for out."""
        rates, numbers = self._rates.draw(hours, samples), self._paths.draw(hours, samples)
        for up, number, entry in zip(out, numbers, self._entries, strict=True):
            np.greater_equal(number, rates[entry], out=up)


def _check(scenario: Scenario, key: Key, degrees: Floats, listed: Floats) -> None:
    coldest, warmest = degrees.min(), degrees.max()
    if coldest < _COLDEST or warmest > _WARMEST:
        raise scenario.error(
            key,
            f"The file holds {coldest if coldest < _COLDEST else warmest:g}, which is no "
            "temperature of the air. Check the column. If that marks a missing value, empty the "
            "cell and set fill_gap_hours.",
        )
    if np.digitize(warmest, _SCALES) > np.digitize(listed[-1], _SCALES) or warmest < listed[0]:
        message = (
            f"The temperatures run from {coldest:g} to {warmest:g}, and the rates only from "
            f"{listed[0]:g} to {listed[-1]:g}. The nearest rate holds beyond. Check that both are "
            "in the same degrees, or list rates for more temperatures."
        )
        warn(scenario.warning((*key, "rates"), message))
