"""report.html: one page that needs no network, no script and no other file."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mcsim.analysis.synopsis import Synopsis
from mcsim.cache import write_atomically
from mcsim.estimates.week import WEEK
from mcsim.parallel.pool import Pool
from mcsim.report import checks, commitment, generation, scarcity, security, tables, weather, words
from mcsim.report.assumptions import assumptions, file_name, left_out
from mcsim.report.cells import Table
from mcsim.report.findings import findings
from mcsim.report.headlines import headlines
from mcsim.report.outlook import outlook
from mcsim.report.rendering import FIGURES, PAGE, drawing, render
from mcsim.report.standard import judgements
from mcsim.report.zones import zones
from mcsim.results.stored import StoredResults
from mcsim.text import counted

if TYPE_CHECKING:
    from mcsim.report.charts.style import Chart

Plot = Callable[[StoredResults], "Chart"]

# The plots and tables that need only the figures of shortfall.
_OF_SHORTFALL = {
    *("convergence", "trend", "shed", "risk"),
    *("figures", "outlook", "years", "weather", "zones", "events", "causes", "credits"),
}


def write_report(results: StoredResults, folder: Path, pool: Pool | None = None) -> Path:
    """Write the page and its figures into ``folder``, and return the page's path."""
    charts = {plot.__name__: partial(plot, results) for plot in plots()}
    if Synopsis(results).adequacy_only:
        charts = {name: chart for name, chart in charts.items() if name in _OF_SHORTFALL}
    with drawing(charts, pool) as finish:
        text, panels = _text(results), finish()
    page = render(PAGE, **text, panels=panels)
    for name, panel in panels.items():
        write_atomically(folder / FIGURES / f"{name}.png", panel.png)
    for name in charts.keys() - panels.keys():
        (folder / FIGURES / f"{name}.png").unlink(missing_ok=True)
    write_atomically(folder / PAGE, page.encode(errors="replace"))
    return folder / PAGE


def notebook_summary(results: StoredResults) -> str:
    """The report's opening and its findings, as a fragment of HTML. It draws no figure."""
    return render("notebook.html", **_summary(Synopsis(results)))


def plots() -> tuple[Plot, ...]:
    """Import the page's plots, which takes as long as drawing them. A summary is spared that."""
    from mcsim.report.charts import boxplots, curves, mix, network, shortfall, stores, trend
    from mcsim.report.charts.commitment import committed

    return (
        curves.convergence,  # The only one that takes longer with more samples, so it starts first.
        trend.trend,
        mix.mix,
        shortfall.shed,
        shortfall.week,
        boxplots.dispatch,
        boxplots.multipliers,
        boxplots.price,
        curves.price_duration,
        network.price_map,
        curves.risk,
        curves.reinforcements,
        committed,
        stores.level,
        stores.net_output,
    )


def _text(results: StoredResults) -> dict[str, Any]:
    study = Synopsis(results)
    makers = {
        "figures": tables.figures,
        "outlook": outlook,
        "technologies": generation.by_technology,
        "years": tables.years,
        "weather": weather.table,
        "producers": generation.producers,
        "zones": zones,
        "events": scarcity.event_table,
        "causes": scarcity.cause_table,
        "credits": scarcity.credit_table,
        "commitment": commitment.units,
        "storage": tables.storage,
        "store_values": tables.store_values,
        "congestion": tables.congestion,
        "contingencies": security.contingency_table,
        "interfaces": security.interface_table,
        "line_outages": security.outage_table,
    }
    shown = _OF_SHORTFALL if study.adequacy_only else makers.keys()
    return _summary(study) | {
        "tables": {
            **{n: make(study) if n in shown else Table("", (), ()) for n, make in makers.items()},
            "audit": checks.audit_table(results),
            "crosscheck": checks.crosscheck_table(results),
        },
        "has_weeks": len(results.time) > WEEK,
        "failures": checks.failures(results),
        "assumptions": assumptions(study),
        "left_out": left_out(study),
        "inputs": [(file_name(path), digest) for path, digest in results.run["inputs"].items()],
        "version": results.run["versions"]["mcsim"],
        "finished": results.run["finished"][:16].replace("T", " "),
    }


def _summary(study: Synopsis) -> dict[str, Any]:
    results, warnings = study.results, study.warnings
    scenario, dated = results.run["scenario"], words.is_dated(results.run)
    hours = counted(len(results.time), "hour")
    return {
        "name": results.name,
        "scope": (
            file_name(scenario["network"]["source"]),
            words.period(results.time, results.years) if dated else hours,
            counted(results.samples, "sample"),
        ),
        "verdict": checks.verdict(results, len(warnings)),
        "warnings": warnings,
        "headlines": headlines(study),
        "standards": judgements(study),
        "sampled": any(outcomes.vary for outcomes in study.outcomes.values()),
        "findings": findings(study),
    }
