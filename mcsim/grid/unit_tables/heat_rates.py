"""Costs and emission rates from heat rates, in the columns of RTS-GMLC's gen.csv."""

from dataclasses import dataclass
from itertools import count, takewhile
from math import inf

from mcsim.grid.costs import Point, piecewise_cost
from mcsim.grid.model import Cost
from mcsim.grid.unit_tables.columns import Column, find_column
from mcsim.tables.table import Table

_TONNES_IN_POUND = 0.45359237e-3


@dataclass(frozen=True)
class HeatRates:
    """``steps`` pairs each share of a unit's maximum with the BTU/kWh on the way up to it."""

    steps: list[tuple[Column, Column]]
    fuel_price: Column
    running_cost: Column | None
    carbon: Column | None

    @classmethod
    def of(cls, table: Table) -> "HeatRates | None":
        found = (
            (find_column(table, f"output pct {k}"), find_column(table, f"hr (avg|incr) {k}"))
            for k in count()
        )
        steps = [(share, rate) for share, rate in takewhile(all, found) if share and rate]
        if not (steps and (price := find_column(table, "fuel price", "mmbtu"))):
            return None
        carbon = find_column(table, "emissions co2 lbs/mmbtu")
        return cls(steps, price, find_column(table, "vom"), carbon)

    @property
    def columns(self) -> list[Column]:
        others = filter(None, (self.fuel_price, self.running_cost, self.carbon))
        return [*(column for step in self.steps for column in step), *others]

    def figures(self, row: int, unit: str, max_mw: float) -> dict[str, Cost | float]:
        """Return a unit's ``cost`` and, at its average heat rate at full load, ``t_per_mwh``."""
        if not 0 < max_mw < inf or self.fuel_price.is_blank(row):
            return {}
        price, figures = self.fuel_price.number(row, unit, 0, 1e6), dict[str, Cost | float]()
        running = self.running_cost.number(row, unit, 0, 1e7) if self.running_cost else 0.0
        heat = self._heat(row, unit, max_mw)
        points = [(mw, price * mmbtu + running * mw) for mw, mmbtu in heat]
        owner = f"{self.fuel_price.table.place(row)}: {unit}"
        figures["cost"] = piecewise_cost(points if points[1:] else [(0, 0), *points], owner)
        if self.carbon and not self.carbon.is_blank(row):
            pounds, (mw, mmbtu) = self.carbon.number(row, unit, 0, 1e3), heat[-1]
            figures["t_per_mwh"] = _TONNES_IN_POUND * pounds * mmbtu / mw
        return figures

    def _heat(self, row: int, unit: str, max_mw: float) -> list[Point]:
        """Return points (MW, MMBTU/h). A share that is blank or 0 is unused.

        A rate of 0 stands for the one before it, as in the case that is published with the table.
        """
        points, btu = [(0.0, 0.0)], 0.0
        for share, rate in self.steps:
            if not share.is_blank(row) and (mw := share.number(row, unit, 0, 1) * max_mw):
                (below, heat), btu = points[-1], rate.number(row, unit, 0, 1e6) or btu
                points.append((mw, heat + (mw - below) * btu / 1000))
        return points[1:] or [(max_mw, 0.0)]
