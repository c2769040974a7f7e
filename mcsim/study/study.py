"""A scenario with its files read: what every command starts from."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any

from mcsim.arrays import Floats
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.epoch import Epoch
from mcsim.dispatch.models import cached_model, load_model
from mcsim.dispatch.system import System
from mcsim.dispatch.variables import VARIABLES
from mcsim.errors import InputError, warn
from mcsim.estimates.figures import figure_names
from mcsim.grid.model import Grid
from mcsim.grid.serial import grid_to_json
from mcsim.grid.sources import grid_files, load_with_grid
from mcsim.sampling.sampler import Sampler
from mcsim.scenario.schema import Scenario
from mcsim.storage.training import with_typical_offers
from mcsim.study.review import review
from mcsim.study.review.overview import Overview, overview_of
from mcsim.tally.adequacy import ADEQUACY_TOTALS
from mcsim.tally.layout import Layout
from mcsim.tally.subject import Subject
from mcsim.tally.totals import kept_totals
from mcsim.text import listing, quote, suggest

FilePath = str | PathLike[str]
ScenarioLike = FilePath | Mapping[str, Any] | Scenario

# These follow from the price, so they are stored only when asked for.
_PRICE_PARTS = ("energy_price", "congestion_price")


@dataclass(frozen=True, eq=False)
class Study:
    """A checked scenario, its grid and the source of its draws."""

    scenario: Scenario
    grid: Grid
    sampler: Sampler

    @classmethod
    def of(
        cls, source: ScenarioLike, overrides: Sequence[str] = (), samples: int | None = None
    ) -> "Study":
        """Read the scenario and every file that it names. Warn of slips, or raise InputError."""
        if isinstance(overrides, str):
            overrides = [overrides]
        if samples is not None:
            if isinstance(samples, int) and samples < 1:
                raise InputError(f"samples is {samples}. Give 1 or more, or leave it out.")
            overrides = [*overrides, f"samples={samples}"]
        scenario, grid = load_with_grid(source, overrides)
        study = cls(scenario, grid, Sampler(scenario, grid))
        study._require_known_names()
        for message in review(scenario, study.sampler, study.overview):
            warn(message)
        return study

    @property
    def system(self) -> System:
        return self.sampler.system

    @cached_property
    def subject(self) -> Subject:
        output = self.scenario.output
        if self.scenario.scope == "adequacy":
            return replace(
                Subject.of(self.sampler),
                has_cube=False,
                adequacy_only=True,
                weighted=self.scenario.sampling.rare_events,
            )
        return replace(Subject.of(self.sampler, output.variables), has_cube=output.cube)

    @cached_property
    def layout(self) -> Layout:
        """How the scenario's ``samples`` are cut up. A precision target may extend it."""
        return Layout.of(self.subject, self.scenario.samples)

    @property
    def files(self) -> tuple[Path, ...]:
        """The files that the results depend on, beside the scenario's own."""
        return tuple(dict.fromkeys((*grid_files(self.scenario), *self.sampler.files)))

    @property
    def fingerprint(self) -> str:
        """A digest of the grid and of all that shapes the draws."""
        return hashlib.sha256(
            (grid_to_json(self.grid, labels=False) + self.sampler.identity).encode()
        ).hexdigest()

    @property
    def notes(self) -> list[str]:
        """How the inputs were understood, and what was assumed."""
        return [*self.grid.notes, *self.sampler.notes]

    @cached_property
    def overview(self) -> Overview:
        return overview_of(self.scenario, self.sampler)

    @property
    def record(self) -> dict[str, Any]:
        """The entries of run.json that describe the study as it is dispatched."""
        return {"notes": self.notes, "overview": self.overview}

    @property
    def cube_variables(self) -> list[str]:
        """The variables to store. ``status`` is always one, since it explains any NaN."""
        output = self.scenario.output
        if not self.subject.has_cube:
            return []
        if output.variables is not None:
            return list(dict.fromkeys([*output.variables, "status"]))
        return self.subject.meaningful(
            n for n in variables_of(self.system) if n not in _PRICE_PARTS
        )

    @property
    def file_name(self) -> str:
        return file_name_for(self.scenario.name)

    def folder(self, out: FilePath | None = None) -> Path:
        """Return the results folder: ``out``, or else ``results/<name>``."""
        return Path("results", self.file_name) if out is None else Path(out).expanduser()

    def dispatcher(self, model: FilePath | None = None, epoch: Epoch | None = None) -> Dispatcher:
        """Return the model in the given file, or else the cached one, training it if need be.

        A plan with several grids has one for each ``epoch``.
        """
        epoch = epoch or self.only_epoch()
        system, signature = epoch.system if epoch else self.system, self.sampler.signature
        if model is not None:
            return load_model(Path(model), system)
        signature += f" {epoch.years}" if epoch else ""
        draw = partial(self.training_inputs, epoch=epoch)
        return cached_model(system, draw, self.scenario.model.architecture, signature)

    def only_epoch(self) -> Epoch | None:
        """Return a plan's one epoch, or None if there is no plan. Refuse a plan with several."""
        epochs = self.sampler.epochs
        if len(epochs) > 1:
            raise self.scenario.error(
                ("years",),
                f"A model file serves one grid, and by from_year and until_year these years have "
                f"{len(epochs)}. Use mcsim run without --model: it trains a model for each grid, "
                "and keeps them in its cache.",
            )
        return epochs[0] if epochs else None

    def training_inputs(self, count: int, epoch: Epoch | None = None) -> Floats:
        """Return a block of cases for a model to learn from."""
        if epoch := epoch or self.only_epoch():
            system = epoch.system
            inputs = epoch.inputs(self.sampler.training_inputs(count, epoch.years))
        else:
            system, inputs = self.system, self.sampler.training_inputs(count)
        return with_typical_offers(system, inputs) if system.stores else inputs

    def require_weighable(self, figure: str) -> None:
        """Refuse a figure of the whole study that ``rare_events`` leaves unknown."""
        if self.subject.weighted and figure == "eue_cvar_mwh" and len(self.subject.years) > 1:
            raise self.scenario.error(
                ("sampling", "rare_events"),
                "This weights each study year by itself, so eue_cvar_mwh of several years together "
                "is not known. Choose another figure, or leave rare_events out.",
            )

    def _require_known_names(self) -> None:
        scenario = self.scenario
        for position, name in enumerate(scenario.output.variables or ()):
            self._require(("output", "variables", position), name, list(VARIABLES))
        if scenario.precision is not None:
            rated = self.sampler.emission_rates is not None
            figures = figure_names(kept_totals(self.system), rated)
            if scenario.scope == "adequacy" or not self.subject.has_costs:
                figures = figure_names(ADEQUACY_TOTALS, rated)
            self._require(("precision", "figure"), scenario.precision.figure, figures)
            self.require_weighable(scenario.precision.figure)

    def _require(self, key: tuple[str | int, ...], name: str, known: list[str]) -> None:
        if name not in known:
            raise self.scenario.error(
                key,
                f"This study has no {quote(name)}.{suggest(name, known)} "
                f"It has {listing(known, len(known))}.",
            )


def file_name_for(name: str) -> str:
    """Return a study's name, without what a file system would refuse or take for a path."""
    name = re.sub(r'[\x00-\x1f\x7f-\x9f<>:"/\\|?*]', "_", name)
    return name.encode(errors="replace")[:200].decode(errors="ignore").strip(". ") or "_"


def variables_of(system: System) -> list[str]:
    """Return every variable but those of the features that it lacks."""
    needs: dict[str, object] = {
        "online": system.unreliable,
        "derated": system.derated,
        "fuel_factor": system.fuels,
        "dcline_flow": system.grid.dclines,
        "mu_dcline": system.grid.dclines,
        "committed": system.commitment,
        "carbon_price": system.carbon_rates,
        "curtailed_demand": system.curtailable,
        "branch_online": system.unreliable_branches,
        "dcline_online": system.unreliable_dclines,
        "interface_flow": system.interfaces,
        "mu_interface": system.interfaces,
        "mu_contingency": system.security,
        "overload": system.overload_penalty,
    }
    needs |= {name: system.reserve_mw for name in VARIABLES if name.startswith("reserve")}
    needs |= {name: system.stores for name, v in VARIABLES.items() if v.dimension == "storage"}
    return [name for name in VARIABLES if needs.get(name, True)]
