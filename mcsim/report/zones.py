"""The table of a grid's zones."""

from mcsim.analysis.synopsis import Synopsis
from mcsim.report import words
from mcsim.report.cells import LEAST, Table, table_of, with_error

MOST_ZONES = 20

_COLUMNS = {
    "demand_mwh": ("Demand", "MWh"),
    "net_import_mwh": ("Net import", "MWh"),
    "price": ("Price", "$/MWh"),
    "lole_hours": ("LOLE", "h"),
    "eue_mwh": ("Not served", "MWh"),
}


def zones(study: Synopsis) -> Table:
    """Each zone in the study year that the opening is about. Those that lack most come first."""
    results, year = study.results, study.hardest_year
    if not study.solved or "zone" not in results._archive.kinds or len(results.labels("zone")) < 2:
        return Table("", (), ())
    table = results.elements("zone", year)
    if study.adequacy_only:  # Trade follows the costs.
        table = table.drop(columns="net_import_mwh", errors="ignore")
    table = table.sort_values(["eue_mwh", "demand_mwh"], ascending=False, kind="stable")
    columns = {"Zone": [str(name) for name in table.index[:MOST_ZONES]]}
    for total, (title, units) in _COLUMNS.items():
        if total in table and (largest := table[total].abs().max()) > LEAST:
            size, units = words.unit_for(largest, units)
            cells = [with_error(row, total, size) for _, row in table[:MOST_ZONES].iterrows()]
            columns[f"{title} ({units})"] = cells
    note = "A negative import is an export. A zone's price is weighted by its demand. "
    note *= "price" in table
    if study.period.several or len(table) > MOST_ZONES:
        note += "yearly_zone.csv has every zone in every study year."
    rows = list(zip(*columns.values(), strict=True))
    return table_of(f"Each zone {study.period.of_year(year)}", list(columns), rows, note)
