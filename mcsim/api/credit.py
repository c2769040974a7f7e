"""The capacity credit of a resource, and a study's headroom for more load."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from mcsim.api.inquiry import Answer, Inquiry, Options
from mcsim.errors import InputError
from mcsim.estimates.adequacy import ADEQUACY
from mcsim.estimates.estimate import Estimate
from mcsim.execution.trials import Trial
from mcsim.grid.model import Id
from mcsim.study.study import FilePath, ScenarioLike
from mcsim.text import listing, quote, suggest

if TYPE_CHECKING:
    from distributed import Client

# A search needs a figure that rises with the load.
_RISING = [name for name in ADEQUACY if name != "shortfall_events"]


class Credit(Answer):
    """What a resource is worth in firm MW."""

    command = "credit"

    @property
    def elcc_mw(self) -> Estimate:
        """The added load that brings the figure back to what it is without the resource."""
        return Estimate.from_json(self.run["elcc_mw"])

    @property
    def efc_mw(self) -> Estimate:
        """The firm capacity that gives the same figure in the resource's place."""
        return Estimate.from_json(self.run["efc_mw"])


class Headroom(Answer):
    """How much more load a study can take."""

    command = "headroom"

    @property
    def mw(self) -> Estimate:
        """The added load that meets the target. Less than none is firm capacity that is lacking."""
        return Estimate.from_json(self.run["mw"])


def credit(
    scenario: ScenarioLike,
    resource: Id,
    *,
    figure: str = "eue_mwh",
    bus: Id | None = None,
    out: FilePath | None = None,
    samples: int | None = None,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
    model: FilePath | None = None,
    overrides: Sequence[str] = (),
    resume: bool = False,
    progress: bool = False,
) -> Credit:
    """Find the ELCC and the EFC of a resource, and write them to ``credit.json``.

    The arguments are those of `run`, and:

    Args:
        resource: The name or id of a unit, renewable, store, branch or DC line of the scenario.
        figure: The figure of shortfall that is to stay the same.
        bus: Where load and firm capacity are added. By default as the grid's own load is spread.
        out: The folder, by default ``results/<name>-credit``.

    Raises:
        InputError: The input is at fault.
        VerificationError: The audit or the cross-check failed.
    """
    _require_shortfall("--figure", figure)
    options = Options(out, samples, workers, scheduler, model, overrides, resume, progress)
    with Inquiry.begun(Credit, scenario, options, figure, bus, resource) as inquiry:
        trials, equivalents, found = inquiry.trials, inquiry.equivalents, inquiry.resource
        assert found
        trials.sharpen(Trial())
        having, lacking = trials.totals(Trial()), trials.totals(Trial(without=True))
        elcc = equivalents.elcc(lambda mw: trials.totals(Trial(mw)), lacking, found.capacity_mw)
        efc = equivalents.efc(lambda mw: trials.totals(Trial(mw, True)), having, found.capacity_mw)
        entries = {
            "resource": found._asdict(),
            "with_resource": having.estimate(figure).to_json(),
            "without_resource": lacking.estimate(figure).to_json(),
            "precision": trials.precision(Trial()),
        }
        decisive = [Trial(elcc.trial), Trial(efc.trial, without=True)]
        return inquiry.conclude(Credit, {"elcc_mw": elcc, "efc_mw": efc}, decisive, entries)


def headroom(
    scenario: ScenarioLike,
    target: str | Mapping[str, float],
    *,
    bus: Id | None = None,
    out: FilePath | None = None,
    samples: int | None = None,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
    model: FilePath | None = None,
    overrides: Sequence[str] = (),
    resume: bool = False,
    progress: bool = False,
) -> Headroom:
    """Find the added load at which a study just meets a target, and write ``headroom.json``.

    The arguments are those of `credit`, and:

    Args:
        target: A figure of shortfall over the whole study, as ``{"lole_hours": 2.4}`` or
            ``"lole_hours=2.4"``.
        out: The folder, by default ``results/<name>-headroom``.
    """
    figure, value = _target(target)
    options = Options(out, samples, workers, scheduler, model, overrides, resume, progress)
    with Inquiry.begun(Headroom, scenario, options, figure, bus, target=value) as inquiry:
        trials = inquiry.trials
        while True:
            found = inquiry.equivalents.headroom(lambda mw: trials.totals(Trial(mw)), value)
            if not trials.sharpen(Trial(found.trial)):
                break
        entries = {
            "target": value,
            "as_it_stands": trials.totals(Trial()).estimate(figure).to_json(),
            "precision": trials.precision(Trial(found.trial)),
        }
        return inquiry.conclude(Headroom, {"mw": found}, [Trial(found.trial)], entries)


def _target(target: str | Mapping[str, float]) -> tuple[str, float]:
    try:
        pairs = [target.split("=")] if isinstance(target, str) else target.items()
        [(figure, given)] = pairs
        value = float(given)
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f"--target {quote(target)}: give one figure and its value, as in lole_hours=2.4."
        ) from None
    _require_shortfall("--target", figure := str(figure).strip())
    if not 0 < value < math.inf:
        raise InputError(
            f"--target: {figure} is {value:g}. Give a value above zero, since no number of samples "
            "shows that a shortfall cannot happen."
        )
    return figure, value


def _require_shortfall(option: str, figure: str) -> None:
    if figure in _RISING:
        return
    cause = f"is no figure of shortfall.{suggest(str(figure), _RISING)}"
    if figure in ADEQUACY:
        cause = "may fall as the load rises, since events then join."
    raise InputError(f"{option}: {quote(figure)} {cause} Give one of {listing(_RISING)}.")
