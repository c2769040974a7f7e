"""Whether a study's answers can be relied on: the audit and the cross-check, in words."""

from typing import NamedTuple

from mcsim.analysis.commitment import Commitment
from mcsim.analysis.stores import Stores
from mcsim.report import words
from mcsim.report.cells import Table
from mcsim.results.stored import StoredResults
from mcsim.text import counted

_SOLVERS = {"gurobi": "Gurobi", "highs": "HiGHS", "piqp": "PIQP"}
_CHOICES = {
    "random": "at random",
    "residual": "for their large residuals",
    "scarcity": "for the scarcest supply",
    "surplus": "for surplus",
    "unsolved": "for being unsolved",
    "outages": "for the most lines out",
    "security": "for the dearest contingencies",
}


class Verdict(NamedTuple):
    """What stands above the findings. ``level`` is "passed", "caution" or "failed"."""

    level: str
    title: str
    text: str


def verdict(results: StoredResults, warnings: int = 0) -> Verdict:
    """Say whether the checks passed. The warnings follow, so it only points to them."""
    run = results.run
    audit, second = run["audit"], run["crosscheck"]
    faults, windows = [], second.get("windows", {})
    if not audit["passed"]:
        faults.append(f"The audit rejected {counted(audit['failed'], 'answer')}.")
    if second["failed"]:
        faults.append(f"{_solver(results)} disagreed on {counted(second['failed'], 'case')}.")
    if windows.get("failed"):
        faults.append(f"{_solver(results)} disagreed on {counted(windows['failed'], 'window')}.")
    if not (second["passed"] or second["failed"] or windows.get("failed")):
        faults.append(f"{_solver(results)} could not decide any case of the cross-check.")
    if faults:
        return Verdict("failed", "Checks failed: do not rely on these results.", " ".join(faults))

    skipped = f"{counted(run.get('skipped', 0), 'case')} provably had no shortfall"
    if not audit["checked"] and run.get("skipped"):
        level = "caution" if warnings else "passed"
        return Verdict(level, "No answer to check.", f"{skipped}, and no other was solved.")
    if not audit["checked"]:
        return Verdict("failed", "No case was solved.", "There is no answer to check.")

    text, cases = _proved(results), second["cases"] - second["undecided"]
    confirmed = [counted(cases, "case") if windows else f"{cases:,}"] * bool(cases)
    if whole := windows.get("checked", 0) - windows.get("undecided", 0):
        confirmed.append(counted(whole, "whole window"))
    if confirmed:
        text += f", and an independent solver ({_solver(results)}) agreed on the "
        text += f"{words.series(confirmed)} that it solved again."
    else:
        text += ". None was solved again by an independent solver."
    if run.get("skipped"):
        text += f" Another {skipped}, and needed no dispatch."
    if commitment := Commitment.of(run) if "cost" in run["figures"] else None:
        text += " " + commitment.proof()
    if warnings:
        return Verdict("caution", f"Audit passed, with {counted(warnings, 'warning')}.", text)
    if commitment and commitment.doubtful:
        return Verdict("caution", "Audit passed, but the schedule may be poor.", text)
    return Verdict("passed", "Audit passed.", text)


def audit_table(results: StoredResults) -> Table:
    """What answered the cases, and how far the worst answer was from exact."""
    run, audit = results.run, results.run["audit"]
    counts = {
        "Answered by the neural network": run["answered_by"]["network"],
        "Repaired from a nearby answer": run["answered_by"]["walk"],
        "Answered by a solver": run["answered_by"]["solver"],
        "Not solved": run["unsolved"],
        "Answers rejected": audit["failed"],
    }
    if "skipped" in run:
        counts = {"Proved free of shortfall without a dispatch": run["skipped"]} | counts
    rows = [(name, f"{number:,}") for name, number in counts.items()]
    rows += [
        ("Largest residual", _small(audit["worst_residual"])),
        ("Largest power imbalance", _small(audit["worst_imbalance"])),
    ]
    if "worst_level_imbalance" in audit:
        rows.append(
            ("Largest imbalance of a store's energy", _small(audit["worst_level_imbalance"]))
        )
    if "broken_rules" in audit:
        rows.append(
            ("Breaches of the schedule's rules", f"{sum(audit['broken_rules'].values()):,}")
        )
    if of_network := audit.get("broken_network_rules"):
        rows.append(("Breaches of the network's rules", f"{sum(of_network.values()):,}"))
    note = (
        "Each answer is tested against the conditions of optimality (KKT) on every constraint. "
        f"Residuals are relative, and must be at most {_small(audit['tolerance'])}."
    )
    outcome = _outcome(audit["passed"]) if audit["checked"] else "Nothing to check"
    return Table(
        "Audit", (counted(run["solutions"] + run.get("skipped", 0), "case"), outcome), rows, note
    )


def crosscheck_table(results: StoredResults) -> Table:
    """How the independent solver's answers compared."""
    second = results.run["crosscheck"]
    windows = second.get("windows", {})
    if not (second["cases"] or windows.get("checked")):
        return Table("", (), ())
    rows = [
        ("Disagreements", f"{second['failed']:,}"),
        ("Left undecided by the solver", f"{second['undecided']:,}"),
        ("Solver found another dispatch of the same cost", f"{second['tied_dispatch']:,}"),
        ("Solver found other prices, equally valid", f"{second['tied_prices']:,}"),
    ]
    gaps = {"feasibility": "breach of a limit"} | {
        name: f"difference in {name}" for name in ("cost", "dispatch", "price")
    }
    rows += [(f"Largest {what}", _small(second["worst"][name])) for name, what in gaps.items()]
    if windows:
        rows += [
            ("Whole windows solved again", f"{windows['checked']:,}"),
            ("Disagreements on a window", f"{windows['failed']:,}"),
            ("Windows left undecided", f"{windows['undecided']:,}"),
            ("Largest difference in a window's cost", _small(windows["worst"])),
        ]
    chosen = [f"{n:,} {_CHOICES[reason]}" for reason, n in second["chosen"].items() if n]
    overlap = " (some for two reasons)" * (sum(second["chosen"].values()) > second["cases"])
    note = (
        f"Solved again from another formulation: {words.series(chosen)}{overlap}. Differences are "
        f"relative, and must be at most {_small(second['tolerance'])} unless several answers tie."
    )
    if len(results.labels("storage")):
        note += " A single case is solved with the stores' offers as given."
    if "starts" in results.figures:
        note += " The schedule is taken as given."
    headings = f"{second['cases']:,} cases, by {_solver(results)}", _outcome(second["passed"])
    return Table("Cross-check", headings, rows, note)


def failures(results: StoredResults) -> list[str]:
    """The cases on which the independent solver disagreed."""
    return [
        f"{results.time[case['hour']]:%Y-%m-%d %H:%M}, sample {case['sample']}: {case['reason']}"
        for case in results.run["crosscheck"]["failures"]
    ]


def _proved(results: StoredResults) -> str:
    """What the audit shows. With stores, no answer is the least-cost one for the whole study."""
    count, stores = f"{results.run['audit']['checked']:,} in all", Stores.of(results)
    claim, commitment = "Every answer was proved least-cost", Commitment.of(results.run)
    if commitment:
        given = "for its schedule" if commitment.scheduled else "with units partly on"
        claim = f"Every dispatch was proved least-cost {given}{',' * bool(stores)}"
    if not stores:
        return f"{claim}, {count}"
    if stores.foresight:
        return f"{claim} within its window of foresight, {count}"
    return f"{claim} for its hour, given the stores' rules, {count}"


def _solver(results: StoredResults) -> str:
    """The grids of a plan may have had different ones."""
    names = results.run["crosscheck"]["solver"].split(", ")
    return " and ".join(_SOLVERS.get(name, name) for name in names)


def _outcome(passed: bool) -> str:
    return "Passed" if passed else "FAILED"


def _small(value: float | None) -> str:
    """run.json holds null for a difference without bound."""
    if value is None:
        return "unbounded"
    return f"{value:.1e}".replace(".0e", "e").replace("e-0", "e-") if value else "0"
