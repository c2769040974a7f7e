"""Hold the intervals of ``mcsim credit`` and ``mcsim headroom`` against exact values.

    python -m benchmarks.credit [--seeds N] [--whole N] [--rts79]

On one node, convolving the units' outages gives each figure exactly at any load. ``--seeds`` takes
each trial's shortfall straight from mcsim's draws, as load less capacity, and so can afford many.
``--whole`` runs the commands themselves.
"""

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import mcsim
from mcsim.arrays import Floats
from mcsim.estimates.equivalents import Equivalents
from mcsim.estimates.estimate import Estimate
from mcsim.estimates.figures import Totals
from mcsim.study.study import Study
from mcsim.tally.block import SHORTFALL_MW


class Unit(NamedTuple):
    name: str
    mw: int
    rate: float


UNITS = (
    *(Unit(f"coal {k}", 110 + 7 * k, 0.08) for k in range(3)),
    *(Unit(f"gas {k}", 45 + 4 * k, 0.05) for k in range(4)),
    Unit("new", 100, 0.1),
    Unit("sound", 20, 0.01),
)
REPAIR_HOURS = 8
LOAD_MW = 400 + 90 * np.sin(np.arange(48) * 2 * np.pi / 24) + 0.37 * np.arange(48)

# The resource of a credit or the target of a headroom, and the figure.
Question = tuple[str | float, str]
QUESTIONS: Sequence[Question] = (
    ("new", "eue_mwh"),
    ("new", "lole_hours"),
    ("sound", "eue_mwh"),
    (40.0, "eue_mwh"),
    (0.5, "lole_hours"),
)


def scenario_in(folder: Path) -> dict[str, Any]:
    """Write the small system's units, and return its scenario."""
    rows = (f"{u.name},{u.mw},{10 + k},{u.rate},{REPAIR_HOURS}\n" for k, u in enumerate(UNITS))
    path = folder / "units.csv"
    path.write_text("name,max_mw,cost,forced_outage_rate,mttr_hours\n" + "".join(rows))
    demand = {"profile": (LOAD_MW / LOAD_MW.max()).tolist(), "peak_mw": float(LOAD_MW.max())}
    return {"network": {"source": str(path)}, "demand": demand, "crosscheck": {"samples": 0}}


def exact_figure(units: Iterable[Unit], figure: str, added_mw: float, scale: float = 1) -> float:
    chance = np.ones(1)  # Of each whole number of MW being available.
    for unit in units:
        chance = np.convolve(chance, np.r_[unit.rate, np.zeros(unit.mw - 1), 1 - unit.rate])
    short = (scale * LOAD_MW[:, None] + added_mw - np.arange(len(chance))).clip(0)
    return float(((short if figure == "eue_mwh" else short > SHORTFALL_MW) @ chance).sum())


def exact(asked: str | float, figure: str) -> dict[str, float]:
    """Return the true MW of each answer to a question."""

    def most_load(units: Sequence[Unit], target: float) -> float:
        low, high = -500.0, 500.0
        while high - low > 1e-6:
            middle = (low + high) / 2
            meets = exact_figure(units, figure, middle) <= target
            low, high = (middle, high) if meets else (low, middle)
        return low

    if not isinstance(asked, str):
        return {"mw": most_load(UNITS, asked)}
    others = [unit for unit in UNITS if unit.name != asked]
    return {
        "elcc_mw": most_load(UNITS, exact_figure(others, figure, 0)),
        "efc_mw": -most_load(others, exact_figure(UNITS, figure, 0)),
    }


@dataclass(frozen=True)
class Drawn:
    """The MW of each unit, by hour and sample, in some of a study's draws."""

    mw: Floats

    @classmethod
    def of(cls, study: Study, samples: slice) -> "Drawn":
        inputs = study.system.split(study.sampler.draw(slice(None), samples))
        online = inputs.online.reshape(len(UNITS), len(LOAD_MW), -1)
        return cls(online * np.array([unit.mw for unit in UNITS])[:, None, None])

    def answers(self, asked: str | float, figure: str) -> dict[str, Estimate]:
        """Search as the commands do, but without a dispatch."""
        equivalents, whole = Equivalents(figure, LOAD_MW.max()), self.mw.sum(axis=0)
        having = partial(_totals, LOAD_MW[:, None] - whole)
        if not isinstance(asked, str):
            return {"mw": equivalents.headroom(having, asked).mw}
        place = [unit.name for unit in UNITS].index(asked)
        lacking = partial(_totals, LOAD_MW[:, None] - whole + self.mw[place])
        return {
            "elcc_mw": equivalents.elcc(having, lacking(0), UNITS[place].mw).mw,
            "efc_mw": equivalents.efc(lacking, having(0), UNITS[place].mw).mw,
        }


def _totals(deficit: Floats, added_mw: float) -> Totals:
    short = deficit > SHORTFALL_MW - added_mw
    totals = {
        "hours": np.full(deficit.shape[1], float(len(deficit))),
        "eue_mwh": ((deficit + added_mw) * short).sum(axis=0),
        "lole_hours": short.sum(axis=0, dtype=float),
        "lold_days": short.reshape(-1, 24, short.shape[1]).any(axis=1).sum(axis=0, dtype=float),
    }
    return Totals(totals.__getitem__, len(deficit) // 24, None)


def commanded(
    scenario: dict[str, Any], out: Path, asked: str | float, figure: str
) -> dict[str, Estimate]:
    if not isinstance(asked, str):
        return {"mw": mcsim.headroom(scenario, {figure: asked}, out=out, workers=1).mw}
    found = mcsim.credit(scenario, asked, figure=figure, out=out, workers=1)
    return {"elcc_mw": found.elcc_mw, "efc_mw": found.efc_mw}


class Coverage(NamedTuple):
    """Of the answers that were ``given``, the share ``covered`` and the mean errors in MW."""

    given: int
    covered: float
    bias: float
    spread: float
    stderr: float

    @classmethod
    def of(cls, answers: Iterable[Estimate], true_mw: float) -> "Coverage":
        known = [(a.mean, a.stderr, a.low, a.high) for a in answers if np.isfinite(a.low)]
        if not known:
            return cls(0, *[np.nan] * 4)
        mean, stderr, low, high = np.transpose(known)
        covered = np.mean((low <= true_mw) & (true_mw <= high))
        return cls(len(mean), covered, mean.mean() - true_mw, mean.std(), stderr.mean())


def _rows(answer: Callable[..., dict[str, Estimate]], samples: int, seeds: int) -> None:
    for asked, figure in QUESTIONS:
        answers = [answer(samples, seed, asked, figure) for seed in range(seeds)]
        for key, true_mw in exact(asked, figure).items():
            given, covered, *errors = Coverage.of((each[key] for each in answers), true_mw)
            cells = asked, figure, key, f"{true_mw:.2f}", samples, f"{given} of {seeds}"
            cells += (f"{covered:.1%}", *(f"{error:.2f}" for error in errors))
            print("|", " | ".join(map(str, cells)), "|", flush=True)


def _rts79(out: Path) -> None:
    """A further 400 MW unit has an exact ELCC of 247.97 MW, and an EFC of 224.99 MW."""
    overrides = [
        "network.generators.add=[{name: new, bus: 17, max_mw: 400, cost: {linear: 5}}]",
        "outages.units=[{generator: new, mttf_hours: 1100, mttr_hours: 150}]",
    ]
    scenario, started = Path(__file__).parents[1] / "scenarios" / "rts79.yaml", time.process_time()
    found = mcsim.credit(scenario, "new", out=out, samples=10_000, workers=1, overrides=overrides)
    print(f"{found}\n{found.run['trials']} trials in {time.process_time() - started:.0f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=1000, metavar="N")
    parser.add_argument("--whole", type=int, default=0, metavar="N")
    parser.add_argument("--rts79", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore", mcsim.InputWarning)
    headings = "Asked", "Figure", "Answer", "Exact", "Samples", "Given", "Covered"
    headings += ("Bias", "Spread", "Mean stderr")
    print("|", " | ".join(headings), "|\n" + "|---" * len(headings) + "|")
    with tempfile.TemporaryDirectory() as name:
        scenario, out = scenario_in(Path(name)), Path(name, "out")
        study = Study.of(scenario)

        def drawn(samples: int, seed: int, *question: Any) -> dict[str, Estimate]:
            return Drawn.of(study, slice(seed * samples, (seed + 1) * samples)).answers(*question)

        def whole(samples: int, seed: int, *question: Any) -> dict[str, Estimate]:
            return commanded(scenario | {"samples": samples, "seed": seed}, out, *question)

        for samples in (50, 200, 1000) if options.seeds else ():
            _rows(drawn, samples, options.seeds)
        if options.whole:
            _rows(whole, 200, options.whole)
        if options.rts79:
            _rts79(out)


if __name__ == "__main__":
    main()
