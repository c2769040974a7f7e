"""The scenario: everything that a study's results depend on."""

import os
from collections.abc import Iterator
from itertools import pairwise
from operator import not_
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from mcsim.errors import InputError
from mcsim.scenario.commitment import Commitment
from mcsim.scenario.dated import Year
from mcsim.scenario.document import Document, Key, key_name
from mcsim.scenario.loads import Load
from mcsim.scenario.network import UNIT_TABLE, Network
from mcsim.scenario.security import Interface, Security
from mcsim.scenario.storage import Foresight, Store
from mcsim.scenario.uncertainty import Correlation, Demand, Fuel, Outages, Renewable, Resampling
from mcsim.section import Section, is_unset
from mcsim.tables.dates import FIRST_YEAR, LAST_YEAR
from mcsim.tables.options import TableFile, csv_files

MAX_SAMPLES = 100_000_000

Named = Renewable | Store | Fuel | Load | Interface
CarbonPrice = Annotated[float, Field(ge=0, le=1e5)]


class Emission(Section):
    """The emission rate of a group of units."""

    generators: list[int | str] = Field(min_length=1)
    """The ids or names of the units."""
    t_per_mwh: float = Field(ge=0)
    """Tonnes for each MWh generated."""


class Penalties(Section):
    """The prices of scarcity and surplus, in $/MWh."""

    lost_load: float = Field(default=10_000.0, gt=0, le=1e7)
    """The cost of demand that is not served."""
    spill: float = Field(default=1_000.0, ge=0, le=1e7)
    """The cost of throwing away must-run power."""
    reserve: float = Field(default=2_000.0, gt=0, le=1e7)
    """The cost of reserve that is missing."""


class Standard(Section):
    """The most shortfall that is accepted in a year. Each study year is judged against it."""

    lole_hours: float | None = Field(default=None, gt=0, le=8784)
    """The expected hours of shortfall, such as 2.4."""
    lold_days: float | None = Field(default=None, gt=0, le=366)
    """The expected days with a shortfall, such as 0.1 for one day in ten years."""
    eue_mwh: float | None = Field(default=None, gt=0)
    """The expected unserved energy."""

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if not self.model_dump(exclude_none=True):
            raise ValueError("Give a limit, such as standard: {lole_hours: 2.4}.")
        return self


class Sampling(Section):
    """How the random numbers are spread."""

    method: Literal["plain", "latin_hypercube", "sobol"] = "plain"
    """Independent samples, or one of two designs that spread them more evenly."""
    replicates: int = Field(default=16, ge=8, le=32)
    """How many independent designs share the samples. Their spread gives the standard error."""
    rare_events: bool = Field(default=False, exclude_if=not_, repr=False)
    """Draw the outages that lead to shortfalls more often, and weigh each sample to make up for
    that. It needs `scope: adequacy`."""


class Precision(Section):
    """Go on past `samples` until a figure is known well enough."""

    figure: str
    """A figure of the results, such as `cost`, `lole_hours` or `eue_mwh`."""
    relative_error: float = Field(gt=0, lt=1)
    """The standard error to reach, as a share of the figure: 0.05 is 5%."""
    max_samples: int = Field(ge=2, le=MAX_SAMPLES)
    """Where to stop if it is not reached."""


class Model(Section):
    """The neural network that answers the cases."""

    architecture: Literal["gated", "relu"] = "gated"
    """`relu` is the published form, which needs quadratic costs."""


class Crosscheck(Section):
    """The cases that an independent solver solves again."""

    solver: Literal["auto", "gurobi", "highs", "piqp"] = "auto"
    """`auto` is Gurobi if it has a full licence, or else HiGHS or PIQP."""
    samples: int = Field(default=200, ge=0, le=100_000)
    """How many cases to take at random."""
    windows: int | None = Field(default=None, ge=0, le=10_000)
    """How many whole windows to take, where stores have foresight. By default as many as 8, and
    fewer on a large grid."""


class Output(Section):
    """What is stored."""

    cube: bool = True
    """Whether to store every case. `false` keeps the statistics only."""
    variables: list[str] | None = None
    """The variables to store, instead of the usual ones."""


class Scenario(Section):
    """A grid, what is uncertain in it, and how to sample that."""

    name: str = Field(default="scenario", min_length=1, max_length=200)
    """The study's title and the name of its results folder. By default, the file's stem."""
    network: Network
    demand: Demand = Demand()
    years: list[Annotated[int, Field(ge=FIRST_YEAR, le=LAST_YEAR)]] = Field(default=[])
    """The study years, each of which repeats the hours of `demand`. By default, just those."""
    loads: list[Load] = Field(default=[], exclude_if=not_)
    renewables: list[Renewable] = Field(default=[])
    storage: list[Store] = Field(default=[])
    foresight: Foresight = Foresight()
    commitment: Commitment | Literal[False] | None = None
    """Lets units be switched off. `false` keeps every unit on, and without a warning."""
    correlations: list[Correlation] = Field(default=[])
    history: Resampling = Resampling()
    outages: Outages = Outages()
    security: Security | None = Field(default=None, exclude_if=is_unset)
    interfaces: list[Interface] = Field(default=[], exclude_if=not_)
    fuels: list[Fuel] = Field(default=[])
    emissions: list[Emission] = Field(default=[])
    carbon_price: CarbonPrice | Annotated[dict[Year, CarbonPrice], Field(min_length=1)] | None = (
        Field(default=None, exclude_if=is_unset)
    )
    """$ for each tonne emitted: one number, or one for each of some years, such as
    `{2030: 50, 2040: 120}`, with straight lines between."""
    penalties: Penalties = Penalties()
    standard: Standard | None = Field(default=None, exclude_if=is_unset)
    scope: Literal["full", "adequacy"] = Field(default="full", exclude_if=lambda s: s == "full")
    """`adequacy` gives only the figures of shortfall and no cube, and is much faster."""
    samples: int = Field(default=500, ge=1, le=MAX_SAMPLES)
    """The number of paths through all hours."""
    seed: int = Field(default=0, ge=0)
    """The same seed gives the same draws."""
    sampling: Sampling = Sampling()
    precision: Precision | None = None
    model: Model = Model()
    crosscheck: Crosscheck = Crosscheck()
    output: Output = Output()
    downloads: dict[str, str] = Field(default={})
    """Where to get each file that the scenario does not come with, by the file's name."""

    _places: dict[Key, str] = PrivateAttr(default_factory=dict)

    @field_validator("commitment", mode="before")
    @classmethod
    def _commitment_has_keys(cls, given: object) -> object:
        if given is True or isinstance(given, str | list):
            raise ValueError(
                "Give keys, such as commitment: {method: schedule, file: units.csv}. "
                "For the defaults, write commitment: {}."
            )
        return given

    @field_validator("security", mode="before")
    @classmethod
    def _security_has_keys(cls, given: object) -> object:
        if isinstance(given, bool | str | list):
            raise ValueError(
                "Give keys, such as security: {contingencies: all}. To do without, leave it out."
            )
        return given

    @field_validator("years")
    @classmethod
    def _years_rise(cls, years: list[int]) -> list[int]:
        if any(later <= earlier for earlier, later in pairwise(years)):
            raise ValueError("List each year once, in rising order, such as [2030, 2035].")
        return years

    @field_validator("renewables", "storage", "fuels", "loads", "interfaces")
    @classmethod
    def _names_differ(cls, entries: list[Named]) -> list[Named]:
        seen = set()
        for entry in entries:
            if entry.name in seen:
                raise ValueError(f"Two entries are named {entry.name!r}. Give each its own name.")
            seen.add(entry.name)
        return entries

    @model_validator(mode="after")
    def _rare_events_are_of_shortfall(self) -> Self:
        if self.sampling.rare_events and self.scope != "adequacy":
            raise ValueError(
                "sampling.rare_events draws samples that suit only the figures of shortfall. "
                "Set scope: adequacy, or leave rare_events out."
            )
        return self

    @model_validator(mode="after")
    def _precision_leaves_room(self) -> Self:
        if self.precision is not None and self.precision.max_samples < self.samples:
            raise ValueError(
                f"precision.max_samples ({self.precision.max_samples}) is below samples "
                f"({self.samples}), which is where the run starts. Raise it, or lower samples."
            )
        return self

    @property
    def is_dated(self) -> bool:
        """Whether the hours have a place in the calendar."""
        return self.demand.file is not None or self.demand.start is not None

    def error(self, key: Key, message: str) -> InputError:
        """Return an error that starts with the file, the line and the key that it concerns."""
        return Document(places=self._places).error(key, message)

    def warning(self, key: Key, message: str) -> str:
        """Return a message that starts as an error does, but without folders: reports show it."""
        place = Path(Document(places=self._places).place(key)).name
        return ": ".join(filter(None, (place, key_name(key), message)))

    def sources(self) -> dict[Key, Renewable]:
        """Return the renewables and then the inflows that vary, by their distributions' keys."""
        plants = {("renewables", i, "distribution"): p for i, p in enumerate(self.renewables)}
        inflows = {("storage", i, "inflow"): s.varying_inflow for i, s in enumerate(self.storage)}
        return {key: source for key, source in (plants | inflows).items() if source}

    def data_files(self) -> Iterator[tuple[Key, Path]]:
        """Yield each table and time series that the scenario names, with its key."""
        sections: list[tuple[Key, object]] = [(("demand",), self.demand)]
        sections += [(key, source.distribution) for key, source in self.sources().items()]
        sections += [(("loads", index), load) for index, load in enumerate(self.loads)]
        for index, correlation in enumerate(self.correlations):
            sections.append((("correlations", index, "fit"), correlation.fit))
        sections += [(("outages",), self.outages), (("commitment",), self.commitment)]
        sections += self.outages.weather_by_key.items()
        seen = set()
        for key, section in sections:
            if isinstance(file := getattr(section, "file", None), Path) and file not in seen:
                seen.add(file)
                for path in section.paths if isinstance(section, TableFile) else [file]:
                    # A folder is a PyPSA network, whose series follow from several of its files.
                    files = os.path.isdir(path) and list(csv_files(path).values())  # noqa: PTH112
                    yield from (((*key, "file"), each) for each in files or [path])
        for path in self.outages.branch_table.paths if self.outages.branch_table else ():
            yield ("outages", "branch_file"), path

    def require_downloads(self) -> None:
        """Name every file of ``downloads`` that is needed and missing, and where to get it."""
        missing: dict[Path, Key] = {}
        files = [(("network", "source"), Path(self.network.source)), *self.data_files()]
        if table := self.network.generators.file:
            files.append((UNIT_TABLE, table))
        for key, path in files:
            if path.name in self.downloads and not path.exists():
                missing.setdefault(path, key)
        if missing:
            steps = "".join(f"\n  {path}\n    from {self.downloads[path.name]}" for path in missing)
            raise self.error(
                next(iter(missing.values())),
                f"This study needs files that it does not come with. Download and save:{steps}",
            )
