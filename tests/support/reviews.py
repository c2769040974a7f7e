"""The warnings that a study gives."""

import warnings

from mcsim.errors import InputWarning, recorded_warnings
from mcsim.study.study import Study

NEW = "network.generators.add=[{name: New, bus: 1, max_mw: 50, min_mw: 5, cost: {linear: 35}}]"


def warnings_of(scenario, *overrides):
    with recorded_warnings() as given, warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        Study.of(scenario, overrides)
    return given
