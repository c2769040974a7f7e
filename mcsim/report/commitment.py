"""What a study's units did under commitment, in words and as a table."""

from mcsim.analysis.commitment import NO_LOAD
from mcsim.analysis.synopsis import Synopsis
from mcsim.grid.names import element_name
from mcsim.report import words
from mcsim.report.cells import (
    LEAST,
    MOST_ROWS,
    Table,
    megawatts,
    more_rows,
    over_plan,
    table_of,
    with_error,
)


def commitment(study: Synopsis) -> str:
    """What the starts and the uplift come to."""
    if "starts" not in study.averages:
        return ""
    if study.averages["starts"].mean > 0:
        starts, cost = (study.averages[name] for name in ("starts", "start_stop_cost"))
        text = f"There are {words.amount(starts, 'starts')} {study.period.each}, and starts and "
        text += f"stops make up {words.amount(cost, '$')} of the cost."
    else:
        text = "No unit ever starts."
    text += f" Prices leave out {NO_LOAD}."
    if study.averages["uplift"].mean > 0:
        text += f" Making good each unit's daily losses takes {words.stated(study, 'uplift')}."
    return text


def reserve(study: Synopsis) -> str:
    """Whether the reserve was held, and its price."""
    if not (study.commitment and "reserve_price" in study.averages):
        return ""
    text = f"Running units must keep {study.commitment.reserve_mw:,.10g} MW unused."
    if study.lacks_reserve:
        text += f" They fall short of that for {words.stated(study, 'reserve_shortage_hours')}."
        text += f" What is missing comes to {words.stated(study, 'reserve_shortage_mwh')}."
    else:
        text += " They did so in every case" + " that was solved" * bool(
            study.results.run["unsolved"]
        )
        text += "."
    if study.averages["reserve_price"].mean <= LEAST:
        return f"{text} Its price is zero, since what it costs lies in the schedule."
    return f"{text} Its price is {words.stated(study, 'reserve_price')}."


def units(study: Synopsis) -> Table:
    """The units with the largest uplift, and then those that start most."""
    results, years = study.results, study.period.years
    if "starts" not in study.averages or not study.solved:
        return Table("", (), ())
    table = results.elements("generator").assign(mw=[u.max_mw for u in results.grid.generators])
    table = table[(table["starts"] > 0) | (table["uplift"] > 0)]
    table = table.sort_values(["uplift", "starts"], ascending=False, kind="stable")
    size, money = words.unit_for(table["uplift"].max() / years, "$")
    rows = [
        (
            element_name("generator", id, row["name"]),
            megawatts(row["mw"]),
            *(with_error(row, total, years) for total in ("committed_hours", "starts")),
            *(with_error(row, total, size * years) for total in ("start_stop_cost", "uplift")),
        )
        for id, row in table[:MOST_ROWS].iterrows()
    ]
    headings = (
        *("Unit", "Capacity (MW)", "Hours on", "Starts"),
        *(f"Start and stop costs ({money})", f"Uplift ({money})"),
    )
    note = (
        "Uplift is what a unit's running, start and stop costs exceed its revenue from energy and "
        "reserve by, summed over the days on which they do. "
    )
    return table_of(
        f"Starts and uplift {study.period.each}",
        headings,
        rows,
        note + over_plan(study) + more_rows(table),
    )


def assumed(study: Synopsis) -> list[str]:
    """How units were switched."""
    if not study.commitment:
        return []
    if not study.commitment.scheduled:
        return ["A unit may be partly on, at the least average cost that it can reach."]
    return [
        "Each window is scheduled with its demand, weather and outages known in advance. "
        "In the first hour of a study year, any unit may be on or off at no charge."
    ]
