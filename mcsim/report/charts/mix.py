"""The generation mix."""

import numpy as np
from matplotlib.axes import Axes

from mcsim.estimates.period import Period
from mcsim.report import words
from mcsim.report.charts import style
from mcsim.report.charts.sources import LEAST_MW, Source, layers, legend, sources_of, stack
from mcsim.report.charts.style import Chart, NothingToPlotError, styled
from mcsim.results.stored import StoredResults

FEWEST_MONTHS = 3


@styled
def mix(results: StoredResults) -> Chart:
    """Mean output by hour of the day and, in a long study, by month or by study year."""
    by_hour, by_month = results.mix("hour").fillna(0), results.mix("month").fillna(0)
    if not (sources := sources_of(results, by_hour.to_numpy())):
        raise NothingToPlotError("Nothing is generated in this study.")
    names, years = [source.name for source in sources], Period.of(results._archive).full
    margin = style.margin_for(names)
    if len(by_hour) == 1:
        chart, (ax,) = style.panels(height=0.3 * len(names) + 0.2, left=margin, top=0.1)
        mw, colours = layers(by_hour.to_numpy(), sources)[:, 0], [s.colour for s in sources]
        ax.barh(range(len(names)), mw, height=0.7, color=colours)
        style.label_rows(ax, names)
        ax.set_xlabel("Mean output (MW)")
    else:
        rows = 2 if len(by_month) >= FEWEST_MONTHS or len(years) > 1 else 1
        height = max(2.6, 0.21 * len(names)) if rows == 1 else 2.2
        chart, axes = style.panels(rows, height=height, right=margin + 0.5, top=0.15)
        stack(axes[0], by_hour.index.to_numpy(), by_hour.to_numpy(), sources)
        style.label_hours(axes[0], by_hour.index.tolist(), most=8)
        axes[0].set_xlabel("Hour of the day")
        legend(axes[0], sources)
        if len(years) > 1:
            _by_year(axes[1], results, years, sources)
        elif rows == 2:
            stack(axes[1], np.arange(len(by_month)), by_month.to_numpy(), sources)
            ticks = style.month_ticks(by_month.index, most=12 if len(results.years) == 1 else 6)
            axes[1].set_xticks(list(ticks), list(ticks.values()))
            axes[1].set(xlim=(-0.6, len(by_month) - 0.4), xlabel="Month")
    notes = ["Mean output over all samples."]
    notes += ["Renewables are counted after curtailment."] * bool(len(results.labels("renewable")))
    chart.caption = " ".join(dict.fromkeys(notes + [s.note for s in sources if s.note]))
    totals = np.concatenate([by_hour.sum(axis=1), by_month.sum(axis=1)])
    chart.telling = len(names) > 1 or bool(np.ptp(totals) > LEAST_MW)
    return chart


def _by_year(ax: Axes, results: StoredResults, years: list[int], sources: list[Source]) -> None:
    """A bar of energy for each study year."""
    mwh = layers(np.nan_to_num([_energies(results, year) for year in years]), sources)
    size, units = words.unit_for(mwh.clip(min=0).sum(axis=0).max(), "MWh")
    width = 0.7 * np.diff(years).min()
    for side in (mwh.clip(min=0) / size, mwh.clip(max=0) / size):
        for source, height, top in zip(sources, side, side.cumsum(axis=0), strict=True):
            if height.any():
                ax.bar(years, height, width, top - height, color=source.colour, ec="white", lw=0.6)
    style.label_years(ax, years, most=10, margin=width)
    ax.set_ylabel(f"Energy ({units})")


def _energies(results: StoredResults, year: int) -> np.ndarray:
    """A study year's MWh, in the columns of the mix."""
    plants = (results.elements(kind, year)["energy_mwh"] for kind in ("generator", "renewable"))
    stores = results.elements("storage", year)
    return np.concatenate([*plants, stores["discharge_mwh"], -stores["charge_mwh"]])
