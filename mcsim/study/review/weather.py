"""A number of samples that gives some weather years clearly more weight than others."""

from collections.abc import Iterator

from mcsim.estimates.weather import uneven_dealing
from mcsim.sampling.sampler import Sampler
from mcsim.scenario.document import Remark
from mcsim.scenario.schema import Scenario

_ENOUGH_ROUNDS = 10  # One sample more then adds at most a tenth to a year's weight.


def uneven_years(scenario: Scenario, sampler: Sampler) -> Iterator[Remark]:
    """Yield the key ``samples`` if it needs mending. A precision target finds its own number."""
    years = sampler.weather_years
    is_few = not scenario.precision and scenario.samples < _ENOUGH_ROUNDS * len(years)
    if is_few and (message := uneven_dealing(years, scenario.samples)):
        yield ("samples",), message
