"""When each unit is on."""

import numpy as np

from mcsim.estimates.mix import periods
from mcsim.grid.names import element_name
from mcsim.report.charts import style
from mcsim.report.charts.mix import FEWEST_MONTHS
from mcsim.report.charts.style import Chart, NothingToPlotError, styled
from mcsim.results.stored import StoredResults
from mcsim.text import counted

MOST_UNITS = 24
_ROUNDING = 1e-9


@styled
def committed(results: StoredResults) -> Chart:
    """The share of the time that units are on, by hour of the day and in a long study by month."""
    if "commitment" not in results.run:
        raise NothingToPlotError("The study has no commitment, so no unit is ever switched off.")
    labels = {by: index for by, (_, index) in periods(results.time).items()}
    ways = ["hour", "month"][: 1 + (len(labels["month"]) >= FEWEST_MONTHS)]
    shares = {by: results._archive[f"commitment/{by}"].T for by in ways}
    units, rest = _chosen(results)
    names = [
        element_name("generator", *unit) for unit in results.labels("generator").iloc[units].items()
    ]
    chart, axes = style.panels(
        len(ways),
        columns=2,
        height=max(0.21 * len(units), 1.2),
        left=style.margin_for(names),
        right=1.1,
        top=0.15,
        gap=0.25,
    )
    for ax, by in zip(axes, ways, strict=True):
        x = labels[by].tolist() if by == "hour" else list(range(len(labels[by])))
        cells = style.heatmap(ax, x, 100 * shares[by][units], "Blues", most=100)
        style.label_rows(ax, names if by == "hour" else [""] * len(names))
        ax.grid(visible=False)
        if by == "hour":
            style.label_hours(ax, x, most=12 // len(ways))
        else:
            ticks = style.month_ticks(labels[by], most=6 if len(results.years) == 1 else 3)
            ax.set_xticks(list(ticks), list(ticks.values()))
        ax.set_xlabel("Hour of the day" if by == "hour" else "Month")
    style.colour_bar(chart, axes[-1], cells, "Time on (%)")
    partly = results.run["commitment"]["method"] == "envelope"
    absent = not all(results._archive.exists("generator", y)[units].all() for y in results.years)
    rest = "A unit counts as off in the years in which it does not exist. " * absent + rest
    chart.caption = (
        "The share of cases in which each unit is on. Grey cells are always off. "
        f"{'A unit that is partly on counts in part. ' * partly}{rest}"
    ).strip()
    return chart


def _chosen(results: StoredResults) -> tuple[np.ndarray, str]:
    """The units that switch the most capacity, the busiest first, and a sentence on the others."""
    archive = results._archive
    table = results.elements("generator")
    share = table["committed_hours"].to_numpy() / archive["hours"].sum()
    switchable = archive["commitment/switchable"]
    never, always = switchable & (share <= _ROUNDING), switchable & (share >= 1 - _ROUNDING)
    switching = np.flatnonzero(switchable & ~never & ~always & np.isfinite(share))
    if not len(switching):
        raise NothingToPlotError("Every unit is either always on or always off.")
    mw = np.array([results.grid.generators[unit].max_mw for unit in switching])
    weight = mw * (share * (1 - share) + np.asarray(table.get("starts", 0)))[switching]
    units = switching[np.argsort(-weight, kind="stable")[:MOST_UNITS]]
    others = {
        "always on": int(always.sum()),
        "never on": int(never.sum()),
        "switching less capacity": len(switching) - len(units),
    }
    rest = "; ".join(f"{counted(count, 'unit')} {what}" for what, count in others.items() if count)
    return units[np.argsort(-share[units], kind="stable")], f"Not shown: {rest}." * bool(rest)
