"""The few cases of a run that are kept whole, for the cross-check to solve again."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mcsim.dispatch.variables import Status
from psnn.problem import Floats, Indices

if TYPE_CHECKING:
    from mcsim.dispatch.outcome import Outcome

CHECKED = ("dispatch", "dcline_flow", "curtailment", "shed", "spill", "flow", "price", "cost")

# Beside the random cases, a few of each kind that is most likely to be wrong and least likely to be
# drawn: the largest residuals, the most shed, the most spilt, and the first unsolved.
REASONS = ("random", "residual", "scarcity", "surplus", "unsolved")
EXTREMES = 5

Claims = Floats | list[NDArray[Any]]


def random_cases(seed: int, hours: int, samples: int, count: int) -> Indices:
    """Return the hours and the samples, as two rows, of ``count`` different cases."""
    cases = hours * samples
    chosen = np.random.default_rng(seed).choice(cases, min(count, cases), replace=False)
    return np.array(np.divmod(chosen, samples), dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Evidence:
    """The inputs and the stored outputs of some cases. Evidence adds, in any order.

    The last axis of each array runs over the cases. Beside the variables in `CHECKED` there are
    ``hour``, ``sample``, ``inputs``, ``status``, and ``claim``: a row for each of `REASONS`, with
    the strength of the case's claim to be kept for that reason. Zero and NaN are no claim.
    """

    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, outcome: "Outcome", hours: slice, samples: slice, chosen: Indices) -> "Evidence":
        """Keep a block's extreme cases, and those of ``chosen``, from `random_cases`, in it."""
        width = samples.stop - samples.start
        hour, sample = chosen - [[hours.start], [samples.start]]
        inside = (hour >= 0) & (hour < hours.stop - hours.start) & (sample >= 0) & (sample < width)
        drawn = np.zeros(len(outcome.status), bool)
        drawn[hour[inside] * width + sample[inside]] = True
        unsolved = outcome.status == Status.UNSOLVED.value
        shed, spill = (outcome.rows(name)[1].sum(axis=0) for name in ("shed", "spill"))
        # An answer without a residual is the most suspect of all.
        residual = np.where(np.isnan(outcome.residual) & ~unsolved, np.inf, outcome.residual)
        claim = [drawn, residual, shed, spill, unsolved]
        kept = _strongest(claim)
        return cls(
            {name: outcome.at(name, kept) for name in CHECKED}
            | {
                "hour": hours.start + kept // width,
                "sample": samples.start + kept % width,
                "inputs": outcome.inputs[:, kept],
                "status": outcome.status[kept],
                "claim": np.array([strength[kept] for strength in claim]),
            }
        )

    def __add__(self, other: "Evidence") -> "Evidence":
        if not (len(self) and len(other)):
            return self if len(self) else other

        def joined(name: str) -> NDArray[Any]:
            return np.concatenate([self.arrays[name], other.arrays[name]], axis=-1)

        order = np.lexsort([joined("sample"), joined("hour")])
        kept = order[_strongest(joined("claim")[:, order])]
        return Evidence({name: joined(name)[..., kept] for name in self.arrays})

    def __len__(self) -> int:
        return len(self.arrays["hour"]) if self.arrays else 0

    def case(self, position: int) -> dict[str, Any]:
        """Return everything that is kept of one case."""
        return {name: array[..., position] for name, array in self.arrays.items()}

    @property
    def reasons(self) -> dict[str, int]:
        """How many cases are kept for each reason. A case can have several."""
        claim = self.arrays.get("claim", np.zeros((len(REASONS), 0)))
        return {name: len(cases) for name, cases in zip(REASONS, _winners(claim), strict=True)}


def _strongest(claim: Claims) -> Indices:
    return np.unique(np.concatenate(_winners(claim)))


def _winners(claim: Claims) -> list[Indices]:
    """Return the cases that are kept for each reason. Of equal claims, the earliest wins."""
    winners = [np.flatnonzero(claim[0])]
    for strength in claim[1:]:
        cases = np.flatnonzero(strength > 0)
        if len(cases) > EXTREMES:
            values = strength[cases]
            cases = cases[values >= np.partition(values, -EXTREMES)[-EXTREMES]]
        winners.append(cases[np.argsort(-1.0 * strength[cases], kind="stable")[:EXTREMES]])
    return winners
