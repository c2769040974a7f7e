"""Operate stores and reservoirs on PGLib cases with outages, and solve every window again.

    python -m benchmarks.storage.sweep [CASE ...] [--samples N] [--demand FILE]

Each sample has two windows of 48 hours, of which the first looks 12 hours ahead. Every hour is
audited, and each window's cost is compared with HiGHS's or PIQP's on the whole angle formulation.
"""

import argparse
import sys
import warnings
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.cells import table
from benchmarks.storage.studies import DrawnStudy, Load, add_demand_option, ontario, scenario
from benchmarks.studies import case_names
from mcsim.dispatch.variables import Status
from mcsim.errors import InputWarning
from mcsim.scenario.loading import load_scenario
from mcsim.scenario.schema import Scenario
from mcsim.verification.audit import Audit
from mcsim.verification.checker import Check
from mcsim.verification.window_checker import WindowChecker
from mcsim.verification.window_evidence import WindowKeeper

CASES = (
    *("case5_pjm", "case14_ieee", "case24_ieee_rts__api", "case30_as", "case39_epri"),
    *("case57_ieee", "case73_ieee_rts", "case89_pegase", "case118_ieee__api", "case162_ieee_dtc"),
    *("case200_activ", "case240_pserc", "case300_ieee", "case500_goc", "case588_sdet"),
)
MOST_SOLVER_SHARE = 0.01
HEADINGS = (
    *("Case", "Costs", "Windows", "Needed the solver", "Unsolved"),
    *("Worst cost gap", "Worst residual", "Result"),
)


class Finding(NamedTuple):
    """What came of one case. The last two have an entry for each window."""

    case: str
    quadratic: bool
    audit: Audit
    statuses: list[int]
    checks: list[Check]

    @property
    def worst_gap(self) -> float:
        return max(check.errors.get("cost", 0.0) for check in self.checks)

    @property
    def faults(self) -> list[str]:
        counts = {
            "failed the audit": self.audit.failed,
            "failed the cross-check": sum(bool(check.fault) for check in self.checks),
            "undecided": sum(not check.decided for check in self.checks),
        }
        return [f"{count} {fault}" for fault, count in counts.items() if count]


def varied_scenario(case: str, samples: int, load: Load, days: int = 4) -> Scenario:
    """Return the benchmark's study with six unlike stores that fail. It has two windows.

    Two of the stores are reservoirs. The units have their minimum outputs again.
    """
    study = scenario(case, 6, samples, load, days).model_dump(mode="json")
    power = study["storage"][0]["power_mw"]
    reservoir = {"charge_mw": 0, "charge_efficiency": 1}
    river = {"inflow": {"kind": "beta", "alpha": 2, "beta": 2}, "inflow_autocorrelation": 0.9}
    changes = [
        {},
        {"charge_efficiency": 1, "discharge_efficiency": 1, "initial": 0, "target": 0},
        {"loss_per_hour": 0.01, "cost": 2, "energy_mwh": power, "target": 1},
        {"charge_mw": power / 2, "energy_mwh": 12 * power, "inflow": power / 20},
        reservoir | {"energy_mwh": 200 * power, "inflow": power / 3},
        reservoir | river | {"initial": 1, "inflow_scale_mw": 2 * power},
    ]
    for store, change in zip(study["storage"], changes, strict=True):
        store |= change
    for unit in study["outages"]["units"]:
        unit |= {"mttf_hours": 190, "mttr_hours": 10}
    study["network"]["min_output"] = "respect"
    return load_scenario(study | {"foresight": {"hours": 12 * days, "lookahead_hours": 3 * days}})


def examine(scenario: Scenario) -> Finding:
    """Train a model, operate the stores through every window, and check the answers."""
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=InputWarning):
        study, samples = DrawnStudy(scenario), scenario.samples
        horizon, system = study.study.subject.horizon, study.study.system
        every = np.transpose([(w.kept.start, k) for w in horizon.windows for k in range(samples)])
        keeper, audit, statuses = WindowKeeper(horizon, slice(0, samples), every), Audit(), []
        before = horizon.system.fleet.initial_mwh.repeat(samples, axis=1)
        for window, outcome in zip(horizon.windows, study.operate(), strict=True):
            after = outcome.contents.level[:, -samples:]
            audit += Audit.of(system, outcome, before)
            keeper.add(window.kept, outcome, before, after)
            statuses += outcome.status.reshape(-1, samples).max(axis=0).tolist()
            before = after
        checker = WindowChecker(horizon, study.study.sampler.draw)
        checks = [checker.judge(window, "free") for window in keeper.windows]
    quadratic = any(unit.cost.quadratic for unit in system.grid.generators)
    return Finding(scenario.name, quadratic, audit, statuses, checks)


def cells(finding: Finding) -> list[object]:
    statuses = finding.statuses
    return [
        *(finding.case, "quadratic" if finding.quadratic else "linear"),
        *(len(statuses), statuses.count(Status.SOLVER), statuses.count(Status.UNSOLVED)),
        *(f"{finding.worst_gap:.0e}", f"{finding.audit.worst_residual:.0e}"),
        ", ".join(finding.faults) or "passed",
    ]


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="*", metavar="CASE", help="such as case118_ieee__api")
    parser.add_argument("--samples", type=int, default=4, help="of two windows each (4)")
    add_demand_option(parser)
    options = parser.parse_args(arguments)
    if unknown := set(options.cases) - set(case_names(sys.maxsize)):
        parser.error(f"PGLib has no case {min(unknown)}.")
    if options.samples < 1:
        parser.error("give 1 or more --samples.")
    load, findings = ontario(options.demand), []

    print(table(HEADINGS, []), flush=True)
    for case in options.cases or CASES:
        findings.append(examine(varied_scenario(case, options.samples, load)))
        print("|", " | ".join(map(str, cells(findings[-1]))), "|", flush=True)

    statuses = [status for finding in findings for status in finding.statuses]
    failed, solver = sum(bool(each.faults) for each in findings), statuses.count(Status.SOLVER)
    print(
        f"\n{len(findings) - failed} of {len(findings)} cases passed. Of {len(statuses):,} "
        f"windows, {solver:,} needed the solver; under {MOST_SOLVER_SHARE:.0%} may. The worst cost "
        f"gap was {max(each.worst_gap for each in findings):.0e}, and the worst residual "
        f"{max(each.audit.worst_residual for each in findings):.0e}."
    )
    for finding in findings:
        for position, check in enumerate(finding.checks):
            if check.fault:
                window, sample = divmod(position, options.samples)
                print(f"{finding.case}, window {window}, sample {sample}: {check.fault}")
    return int(bool(failed) or solver >= MOST_SOLVER_SHARE * len(statuses))


if __name__ == "__main__":
    sys.exit(main())
