"""The few cases of a run that are kept whole, for the cross-check to solve again."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats, Indices
from mcsim.dispatch.system import System
from mcsim.dispatch.variables import Status
from mcsim.screening.search import cases_among
from mcsim.verification.network_rules import lines_out
from psnn.interface import kernel

if TYPE_CHECKING:
    from mcsim.dispatch.outcome import Outcome

# Beside the random cases, a few of each kind that is most likely to be wrong and least likely to be
# drawn: the largest residuals, the most shed, the most spilt, and the first unsolved. With line
# outages or security, also the most lines out, and the dearest limits after a loss.
REASONS = ("random", "residual", "scarcity", "surplus", "unsolved", "outages", "security")
EXTREMES = 5

Claims = Floats | list[NDArray[Any]]


def checked(system: System) -> list[str]:
    """Return the outputs that the cross-check judges."""
    names = ["dispatch", "dcline_flow", "curtailment", "shed", "spill", "flow", "price", "cost"]
    names += ["charge", "discharge"] if system.stores else []
    names += ["curtailed_demand"] if system.curtailable else []
    names += ["interface_flow"] if system.interfaces else []
    names += ["overload"] if system.overload_penalty else []
    names += ["committed"] if system.commitment else []
    return names + (["reserve", "reserve_shortage", "reserve_price"] if system.reserve_mw else [])


def random_cases(seed: int, hours: int, samples: int, count: int) -> Indices:
    """Return the hours and the samples, as two rows, of ``count`` different cases."""
    cases = hours * samples
    chosen = np.random.default_rng(seed).choice(cases, min(count, cases), replace=False)
    return np.array(np.divmod(chosen, samples), dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Evidence:
    """The inputs and the stored outputs of some cases. Evidence adds, in any order.

    The last axis of each array runs over the cases. Beside the variables that are checked there are
    ``hour``, ``sample``, ``inputs``, ``status``, the $ ``paid`` for starts and stops, and
    ``claim``: a row for each of the `REASONS` that apply, with the strength of the case's claim to
    be kept for it. Zero and NaN are no claim.
    """

    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        outcome: "Outcome",
        hours: slice,
        samples: slice,
        chosen: Indices,
        cases: Indices | None = None,
    ) -> "Evidence":
        """Keep a block's extreme cases, and those of ``chosen``, from `random_cases`, in it.

        The outcome may be that of some ``cases`` of the block, which include those.
        """
        width, among = samples.stop - samples.start, cases_among(chosen, hours, samples)
        drawn = np.zeros(len(outcome.status), bool)
        drawn[among if cases is None else cases.searchsorted(among)] = True
        unsolved = outcome.status == Status.UNSOLVED.value
        shed, spill = outcome.total("shed"), outcome.total("spill")
        # An answer without a residual is the most suspect of all.
        residual = np.where(np.isnan(outcome.residual) & ~unsolved, np.inf, outcome.residual)
        claim = [drawn, residual, shed, spill, unsolved]
        system = outcome.system
        if system.security or system.unreliable_branches or system.unreliable_dclines:
            dearest = outcome.total("mu_contingency") if system.security else np.zeros(len(drawn))
            claim += [lines_out(outcome), dearest]
        kept = _strongest(claim)
        hour, sample = np.divmod(kept if cases is None else cases[kept], width)
        return cls(
            outcome.at(checked(system), kept)
            | {
                "hour": hours.start + hour,
                "sample": samples.start + sample,
                "inputs": outcome.inputs[:, kept],
                "status": outcome.status[kept],
                "paid": outcome.switches.paid[:, kept].sum(axis=0),
                "claim": np.array([strength[kept] for strength in claim]),
            }
        )

    @classmethod
    def joined(cls, pieces: Iterable["Evidence"]) -> "Evidence":
        """Add up many pieces at once."""
        full = [piece.arrays for piece in pieces if len(piece)]
        if not full:
            return cls()
        arrays = {name: np.concatenate([piece[name] for piece in full], -1) for name in full[0]}
        order = np.lexsort([arrays["sample"], arrays["hour"]])
        kept = order[_strongest(arrays["claim"][:, order])]
        return cls({name: values[..., kept] for name, values in arrays.items()})

    def __add__(self, other: "Evidence") -> "Evidence":
        return self.joined([self, other])

    def __len__(self) -> int:
        return len(self.arrays["hour"]) if self.arrays else 0

    def case(self, position: int) -> dict[str, Any]:
        """Return everything that is kept of one case."""
        return {name: array[..., position] for name, array in self.arrays.items()}

    @property
    def reasons(self) -> dict[str, int]:
        """How many cases are kept for each reason. A case can have several."""
        claim = self.arrays.get("claim", np.zeros((REASONS.index("outages"), 0)))
        return {name: len(cases) for name, cases in zip(REASONS, _winners(claim), strict=False)}


def _strongest(claim: Claims) -> Indices:
    return np.unique(np.concatenate(_winners(claim)))


def _winners(claim: Claims) -> list[Indices]:
    """Return the cases that are kept for each reason. Of equal claims, the earliest wins."""
    winners = [claim[0].nonzero()[0]]
    for strength in claim[1:]:
        cases = np.empty(EXTREMES, np.intp)
        winners.append(cases[: _rank(np.ascontiguousarray(strength, np.float64), cases)])
    return winners


@kernel
def _rank(strength: Floats, best: Indices) -> int:
    """Fill ``best`` with the cases of the strongest claims above zero, and return how many."""
    count, to_beat = 0, 0.0
    for case in range(len(strength)):
        if strength[case] > to_beat:
            count = min(count + 1, len(best))
            at = count - 1
            while at and strength[best[at - 1]] < strength[case]:
                best[at], at = best[at - 1], at - 1
            best[at] = case
            if count == len(best):
                to_beat = strength[best[-1]]
    return count
