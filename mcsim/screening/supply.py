"""The supply that is used before any load is shed, and what it may cost."""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from mcsim.arrays import Floats, Indices, Mask
from mcsim.dispatch.decisions import UNLIMITED_MW
from mcsim.dispatch.formulation import Formulation
from psnn.interface import Affine

# A cost this near to that of lost load might tie with it.
_BELOW = 1 - 1e-6


class Supply(NamedTuple):
    """Renewables, units and loads that give way. Stores are idle, and DC lines as near as can be.

    With all at their least, each bus injects ``least`` MW net of its demand. What is ``cheap``, and
    so costs less than lost load, can add ``further`` MW to that.

    By variable, ``cost`` is the marginal cost at no output. The curve adds from ``curve[0]`` to
    ``curve[1]`` to that, and the limits are at most ``width`` apart.
    """

    least: Affine
    further: Affine
    cheap: Mask
    is_line: Mask
    cost: Affine
    curve: Floats
    width: Affine

    @classmethod
    def of(cls, form: Formulation) -> Self:
        """No unit may lack a lower limit."""
        system, problem, at = form.system, form.problem, form.columns
        columns: Indices = np.r_[at.renewables, at.units, at.dclines, at.curtailed]
        is_line = (at.dclines.start <= columns) & (columns < at.dclines.stop)
        inputs = sum(system.input_sizes)
        cost, lower, upper = (
            Affine(np.clip(each.constant[columns], -reach, reach), each.slope[columns][:, :inputs])
            for each, reach in (
                (problem.cost, np.inf),
                (problem.lower, UNLIMITED_MW),
                (problem.upper, UNLIMITED_MW),
            )
        )

        usual = _usual_inputs(form)
        limits = np.array([lower(usual), upper(usual)])
        curve = problem.hessian.diagonal()[columns] * np.array(
            [limits[0].clip(max=0), limits[1].clip(min=0)]
        )
        cheap = (cost(usual) + curve[1] < _BELOW * system.lost_load) & ~is_line

        injection = form.supply[:, columns]
        bounded, free = (injection @ sparse.diags_array(1.0 * own) for own in (~is_line, cheap))
        fixed = injection @ (is_line * np.clip(0, *limits)) - form.withdrawal
        least = Affine(bounded @ lower.constant + fixed, bounded @ lower.slope - form.demand)
        further = Affine(
            free @ (upper.constant - lower.constant), free @ (upper.slope - lower.slope)
        )
        width = Affine(upper.constant - lower.constant, upper.slope - lower.slope)
        return cls(least, further, cheap, is_line, cost, curve, width)

    def is_cheap(self, box: Floats, lost_load: float) -> bool:
        """Whether it stays cheap for all inputs between the two rows of ``box``."""
        return bool(np.all(self._costs(box)[1][self.cheap] < _BELOW * lost_load))

    def cost_range(self, box: Floats) -> float:
        """Return the most by which a use of it costs more than any other dispatch of its hour."""
        lowest, highest = self._costs(box)
        dearest = np.where(self.cheap | self.is_line, highest, 0.0)
        return float((dearest.clip(0) - lowest.clip(max=0)) @ _extremes(self.width, box)[1])

    def _costs(self, box: Floats) -> Floats:
        return _extremes(self.cost, box) + self.curve


def _usual_inputs(form: Formulation) -> Floats:
    """Return a case in which nothing is out, and fuel has its base price."""
    system = form.system
    usual = np.zeros((sum(system.input_sizes), 1))
    parts = system.split(usual)
    for rows in (parts.online, parts.branch_online, parts.dcline_online, parts.fuel_factor):
        rows[:] = 1.0
    system.derive(usual)
    return usual[:, 0]


def _extremes(values: Affine, box: Floats) -> Floats:
    """Return the least and the most of each value, for inputs between the two rows of ``box``."""
    middle, reach = values(box.mean(axis=0)), abs(values.slope) @ (box[1] - box[0]) / 2
    return np.array([middle - reach, middle + reach])
