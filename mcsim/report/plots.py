"""The report's plots, as methods: ``results.plot.dispatch()``."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from mcsim.grid.model import Id
from mcsim.report.charts import boxplots, commitment, curves, mix, network, shortfall, trend
from mcsim.report.charts import stores as of_stores
from mcsim.results.stored import StoredResults


class Plots:
    """Each method returns a matplotlib figure, which a notebook shows and ``savefig`` stores.

    A plot that would be empty for the study raises `InputError`, which says why.
    """

    def __init__(self, results: StoredResults) -> None:
        self._results = results

    @property
    def _priced(self) -> StoredResults:
        self._results._archive.require_costs()
        return self._results

    def dispatch(self, units: Sequence[Id] | None = None) -> Figure:
        """Boxplots of output by hour, for units given by id or name, or those that vary most."""
        return boxplots.dispatch(self._results, units)

    def price(self) -> Figure:
        """Boxplots of the load-weighted price by hour."""
        return boxplots.price(self._priced)

    def multipliers(self, units: Sequence[Id] | None = None, limit: str | None = None) -> Figure:
        """Boxplots by hour of the multipliers of units' "max" or "min" ``limit``.

        By default, those of the upper limits, or of positive minimums if no upper limit binds.
        """
        return boxplots.multipliers(self._priced, units, limit)

    def level(self, stores: Sequence[str] | None = None) -> Figure:
        """Boxplots of stored energy by hour, for the named stores, or for all and the largest."""
        return of_stores.level(self._results, stores)

    def net_output(self, stores: Sequence[str] | None = None) -> Figure:
        """Boxplots of discharge less charge by hour, for stores chosen as by `level`."""
        return of_stores.net_output(self._results, stores)

    def mix(self) -> Figure:
        """Mean output of each source, by hour of the day and by month or study year."""
        return mix.mix(self._results)

    def committed(self) -> Figure:
        """The share of the time that units are on, by hour and, in a long study, by month."""
        return commitment.committed(self._results)

    def price_duration(self) -> Figure:
        """The price that is exceeded in each share of the cases."""
        return curves.price_duration(self._priced)

    def price_map(self, year: int | None = None) -> Figure:
        """Each bus's mean price and each line's congestion, over one study year or all."""
        return network.price_map(self._priced, year)

    def risk(self) -> Figure:
        """The chance of shortfall by month and hour, or by hour alone in a short study."""
        return curves.risk(self._results)

    def shed(self) -> Figure:
        """The expected unserved energy at the buses that have most."""
        return shortfall.shed(self._results)

    def week(self) -> Figure:
        """Mean supply and demand in the seven days with the most unserved energy, or else cost."""
        return shortfall.week(self._results)

    def trend(self) -> Figure:
        """Peak demand against capacity, and the main figures, by study year."""
        return trend.trend(self._results)

    def reinforcements(self) -> Figure:
        """The branches, units and stores of which one more MW is worth most."""
        return curves.reinforcements(self._results)

    def convergence(self, figures: Sequence[str] | None = None) -> Figure:
        """How the estimates of these figures, or of the main ones, settled as samples came in."""
        return curves.convergence(self._results, figures)
