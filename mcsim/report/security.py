"""What contingencies, interfaces and outages of lines did to a study, in words and as tables."""

import pandas as pd

from mcsim.analysis.synopsis import Supply, Synopsis
from mcsim.grid.names import element_name
from mcsim.report import words
from mcsim.report.cells import (
    MOST_ROWS,
    Table,
    megawatts,
    more_rows,
    over_plan,
    table_of,
    with_error,
)
from mcsim.text import counted

_NONE = Table("", (), ())


def security(study: Synopsis) -> str:
    """Which emergency ratings shaped the dispatch, and how often they were exceeded."""
    if not study.secured:
        return ""
    found, pairs = study.results.run["overview"]["security"], study.results.contingencies()
    losses = counted(found["contingencies"], "single loss", "single losses")
    text = f"Each hour is dispatched against {losses}"
    if study.results.grid.revisions or "line_outages" in study.results.run["overview"]:
        text = f"Each hour is dispatched against up to {losses}, but none that would split its grid"
    elif found["left_out"]:
        text += f", leaving out {len(found['left_out']):,} that would split the grid"
    if not len(pairs):
        return f"{text}. No emergency rating ever raised the cost."
    branches = counted(len(pairs.index.unique("branch")), "branch", "branches")
    text += f". Emergency ratings bind on {branches}."
    text += f" The highest rent arises where {tightest_pair(study)}."
    if study.overloads:
        text += (
            f" For {words.stated(study, 'overload_hours')}, some loss would take a branch past its "
            f"rating. Summed over the losses, the excess is {words.stated(study, 'overload_mwh')}."
        )
    return f"{text} To see what security costs, compare this study with one without it."


def tightest_pair(study: Synopsis) -> str:
    """Such as "Branch 3 binds for the loss of Branch 5, in 12% of the hours"."""
    (branch, lost), row = next(study.results.contingencies().iterrows())
    return (
        f"{element_name('branch', branch, row['name'])} binds for the loss of "
        f"{element_name('branch', lost, row['lost_name'])}, in {_share(study, row['hours'])} of "
        "the hours"
    )


def interfaces(study: Synopsis) -> str:
    """How often each interface was at a limit that had a price."""
    if not len(table := _interfaces(study)):
        return ""
    full = [
        f"“{name}” in {_share(study, hours)} of the hours"
        for name, hours in table["congestion_hours"].items()
        if hours > 0
    ]
    if not full:
        return "No interface's limit ever raised the cost."
    return f"{'Interfaces bind:' if full[1:] else 'One interface binds:'} {words.series(full)}."


def contingency_table(study: Synopsis) -> Table:
    """The pairs of a monitored and a lost branch that earn most rent."""
    if not study.secured:
        return _NONE
    table, years = study.results.contingencies(), study.period.years
    size, money = words.unit_for(table["rent"].max() / years, "$")
    rows = [
        (
            element_name("branch", branch, row["name"]),
            element_name("branch", lost, row["lost_name"]),
            megawatts(row["emergency_mw"]),
            with_error(row, "hours", years),
            _share(study, row["hours"]),
            with_error(row, "rent", size * years),
            with_error(row, "overload_mwh", years) if study.overloads else "",
        )
        for (branch, lost), row in table[:MOST_ROWS].iterrows()
    ]
    headings = (
        *("Binding branch", "For the loss of", "Emergency rating (MW)", "Hours binding"),
        *("Share of time", f"Rent ({money})", "Overload (MWh)"),
    )
    note = "Rent is the flow after the loss times the rating's price, summed over the hours. "
    note += "Branches that always bind together share it, and must be reinforced together. "
    note += "In hours of shortfall, the penalty sets that value. " * (study.supply is Supply.SHORT)
    return table_of(
        f"Binding contingencies {study.period.each}",
        headings,
        rows,
        note + over_plan(study) + more_rows(table),
    )


def interface_table(study: Synopsis) -> Table:
    """The flow, the congestion and the value of the interfaces that earn most rent."""
    if not len(table := _interfaces(study)):
        return _NONE
    years, limits = (
        study.period.years,
        {i["name"]: i for i in study.results.run["overview"]["interfaces"]},
    )
    size, money = words.unit_for(table["rent"].abs().max() / years, "$")
    rows = [
        (
            name,
            *(
                "no limit" if (mw := limits[name][end]) is None else megawatts(mw)
                for end in ("min_mw", "max_mw")
            ),
            with_error(row, "mean_flow_mw", 1.0),
            with_error(row, "congestion_hours", years),
            with_error(row, "rent", size * years),
            with_error(row, "value", years),
        )
        for name, row in table[:MOST_ROWS].iterrows()
    ]
    headings = (
        *("Interface", "Least (MW)", "Most (MW)", "Mean flow (MW)", "Hours congested"),
        *(f"Rent ({money})", "One more MW saves ($)"),
    )
    note = "One more MW widens whichever limit binds. "
    return table_of(f"Interfaces {study.period.each}", headings, rows, note + more_rows(table))


def outage_table(study: Synopsis) -> Table:
    """The lines that were out longest, as they were drawn."""
    kinds = [
        k
        for k in ("branch", "dcline")
        if "outage_hours" in study.results._archive.element_totals(k)
    ]
    if not kinds:
        return _NONE
    table = pd.concat(study.results.elements(kind).assign(kind=kind) for kind in kinds)
    table = table[table["outage_hours"] > 0].sort_values(
        "outage_hours", ascending=False, kind="stable"
    )
    rows = [
        (
            element_name(row["kind"], id, row["name"]),
            with_error(row, "outage_hours", study.period.years),
            _share(study, row["outage_hours"]),
        )
        for id, row in table[:MOST_ROWS].iterrows()
    ]
    title, note = f"Lines on outage {study.period.each}", "These are the outages that were drawn. "
    return table_of(title, ("Line", "Hours out", "Share of time"), rows, note + more_rows(table))


def _interfaces(study: Synopsis) -> pd.DataFrame:
    if "interface" not in study.results._archive.kinds or not study.solved:
        return pd.DataFrame()
    return study.results.elements("interface").sort_values("rent", ascending=False, kind="stable")


def _share(study: Synopsis, hours: float) -> str:
    return words.percent(min(hours / study.results._archive["hours"].sum(), 1))
