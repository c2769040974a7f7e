"""Where one more MW is worth most, in words."""

import math

import pandas as pd

from mcsim.analysis.synopsis import Supply, Synopsis
from mcsim.estimates.archive import LEAST_VALUE, LINKS
from mcsim.grid.names import element_name
from mcsim.report import words
from mcsim.text import counted

CLOSE, EQUAL = 0.9, 0.99  # Shares of the best value.


def reinforcement(study: Synopsis) -> str:
    """The best of the lines, of the plants and of the stores, and how clear their lead is."""
    results = study.results
    table = results.reinforcements
    is_line = table["kind"].isin(LINKS)
    is_store = table["kind"] == "storage"
    groups = {
        "transmission": table[is_line],
        "generation": table[~is_line & ~is_store],
        "storage": table[is_store],
    }
    sentences = [_best(among, rows) for among, rows in groups.items() if len(rows)]
    sentences += _larger_store(study)
    if not sentences:
        return ""
    if (groups["generation"]["kind"].iloc[:1] == "renewable").any():
        sentences.append(
            "A larger renewable plant is taken to give more in every hour, in proportion."
        )
    if study.secured and (table["kind"] == "branch").any():
        sentences.append("A branch's emergency rating is taken to rise in proportion to its limit.")
    if study.overloads:
        sentences.append("Overloads are counted at their penalty.")
    if study.supply is Supply.SHORT:
        sentences.append("Lost load is counted at its penalty.")
    if "starts" in study.averages:
        sentences.append(
            "These values hold the schedule fixed, so they leave out the starts and no-load costs "
            "that one more MW could avoid. Compare two studies to count those."
        )
    if study.stores and not study.stores.foresight:
        sentences.append(
            "These are each hour's own savings, without what a change in the stores' levels would "
            "do later. Compare two studies to count that."
        )
    elif study.stores and study.stores.has("behind_target_hours"):
        sentences.append(
            "Where the charge for missing a store's target set prices, values include it."
        )
    if results.extrapolated:
        hours = counted(len(results.time), "hour")
        sentences.append(f"Values are scaled up to a year from {hours}, as if those were typical.")
    elif study.period.several:
        sentences.append("Values are means over the study years.")
    if "plan" in results.run.get("overview", ()):
        sentences.append("What does not exist in a year is worth nothing in it.")
    return " ".join(sentences)


def _larger_store(study: Synopsis) -> list[str]:
    """Where one more MWh is worth most, if it is worth anything."""
    if not study.stores:
        return []
    archive, table = study.results._archive, study.stores.table
    table = table[table["energy_value"] > LEAST_VALUE * archive["hours"].sum()]
    if not len(table):
        return []
    best = table.loc[table["energy_value"].idxmax()]
    value, error = best[["energy_value", "energy_value_stderr"]] / archive.valued_years
    return [
        f"One more MWh of storage is worth most at the store “{best['name']}”: "
        f"{words.rounded(value, error, '$')} a year."
    ]


def _best(among: str, rows: pd.DataFrame) -> str:
    value, error = rows["yearly_value"].to_numpy(), rows["yearly_value_stderr"].to_numpy()
    text = f"In {among}, one more MW is worth most at {_asset(rows.iloc[0])}: "
    text += f"{words.rounded(value[0], error[0], '$')} a year"
    if error[0] > 1e-4 * value[0]:
        text += f", with a standard error of {words.percent(error[0] / value[0])}"
    if equals := int((value[1:] >= EQUAL * value[0]).sum()):
        others = _asset(rows.iloc[1]) if equals == 1 else f"{equals:,} others"
        return f"{text}. It is worth about as much at {others}."
    if len(rows) == 1:
        return f"{text}."
    second = f"{_asset(rows.iloc[1])}, at {words.rounded(value[1], error[1], '$')}"
    if value[1] >= CLOSE * value[0]:
        return f"{text}. Close behind is {second}."
    if value[0] - value[1] <= 2 * math.hypot(error[0], error[1]):
        return f"{text}. Next is {second}, and more samples could change the order."
    return f"{text}."


def _asset(row: pd.Series) -> str:
    name = element_name(row["kind"], row["id"], row["name"])
    noun = {"renewable": "renewable plant", "storage": "store"}.get(row["kind"])
    return f"the {noun} “{name}”" if noun else name
