"""The ``network`` section of a scenario: which grid, and what the plan changes in it."""

import hashlib
import os
import sys
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Discriminator, Field, PrivateAttr, Tag, field_validator, model_validator

from mcsim.cache import cache_folder, write_atomically
from mcsim.scenario.dated import Dated
from mcsim.section import Section, Technology, is_unset
from mcsim.tables.options import TableFile

UNIT_TABLE = "network", "generators", "file"

Label = Annotated[int | str, Tag("label")]
LABEL_OR_KEYS = Discriminator(lambda v: "keys" if isinstance(v, dict | Section) else "label")

_ZoneName = Annotated[str, Field(min_length=1, max_length=100)]
_Buses = Annotated[list[int | str], Field(min_length=1)]


class UnitCost(Section):
    """The cost of ``p`` MW, ``constant + linear p + quadratic p^2``, in $/h."""

    linear: float = Field(description="$/MWh")
    quadratic: float = Field(default=0.0, ge=0, description="$/MW^2h")
    constant: float = Field(default=0.0, description="$/h while the unit is online")


class NewGenerator(Dated):
    """A dispatchable unit that the source lacks."""

    name: str = Field(min_length=1, description="What results and other keys call the unit.")
    bus: int | str = Field(
        default="", description="The id or name of its bus, if there are several."
    )
    max_mw: float
    min_mw: float = 0.0
    cost: UnitCost
    technology: Technology | None = Field(default=None, exclude_if=is_unset)
    """Its group in the generation mix, such as `Gas turbine`."""

    advice: ClassVar[dict[str, str]] = {
        r"(start|stop|shut).*cost|min_(up|down).*|must_run": "Give the unit's name an entry under "
        "commitment.units.",
        r"mtt[fr].*|(forced_)?outage.*": "Give the unit's name an entry under outages.units.",
        r"t_per_mwh|emissions?.*|co2.*": "Give the unit's name an entry under emissions.",
        r"carrier|fuel|type|category": "Give technology, to group it in the generation mix.",
    }

    @model_validator(mode="after")
    def _limits_are_in_order(self) -> Self:
        if self.min_mw > self.max_mw:
            raise ValueError(f"min_mw ({self.min_mw:g}) is above max_mw ({self.max_mw:g}).")
        return self


class RetiredGenerator(Dated):
    """A unit that is out of service in some years."""

    generator: int | str = Field(description="The unit's id or name.")


class ResizedGenerator(Dated):
    """New limits for a unit. A limit that is left out stays as it is."""

    generator: int | str = Field(description="The unit's id or name.")
    max_mw: float | None = None
    min_mw: float | None = None

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.max_mw is None and self.min_mw is None:
            raise ValueError("Give max_mw, min_mw or both.")
        return self


class GeneratorChanges(TableFile):
    """A table of the grid's units or of new ones, and then units to add, retire and resize."""

    add: list[NewGenerator] = Field(default=[])
    retire: list[Annotated[Label | Annotated[RetiredGenerator, Tag("keys")], LABEL_OR_KEYS]] = (
        Field(default=[], description="Ids or names, or entries with years.")
    )
    resize: list[ResizedGenerator] = Field(default=[])


class NewBranch(Dated):
    """A branch that the source lacks: a second circuit of one that it has, or a new route."""

    name: str = Field(default="", description="What results and other keys call the branch.")
    copy_of: int | str | None = Field(
        default=None, description="The id or name of a branch to double."
    )
    from_bus: int | str | None = None
    to_bus: int | str | None = None
    reactance_pu: float | None = Field(default=None, gt=0, description="Per unit on 100 MVA.")
    limit_mw: float | None = Field(
        default=None, gt=0, description="Default: the original's, or none."
    )

    @model_validator(mode="after")
    def _has_one_route(self) -> Self:
        ends = self.from_bus, self.to_bus
        if self.copy_of is not None:
            if ends != (None, None):
                raise ValueError("copy_of sets the buses. Leave out from_bus and to_bus.")
        elif None in ends or self.reactance_pu is None:
            raise ValueError("Give from_bus, to_bus and reactance_pu, or else copy_of.")
        return self


class RemovedBranch(Dated):
    """A branch that is out of service in some years."""

    branch: int | str = Field(description="The branch's id or name.")


class ReratedBranch(Dated):
    """A new limit for a branch."""

    branch: int | str = Field(description="The branch's id or name.")
    limit_mw: float | None = Field(gt=0, description="In either direction; null lifts the limit.")


class BranchChanges(Section):
    """Lines and transformers to add, remove and re-rate."""

    add: list[NewBranch] = Field(default=[])
    remove: list[Annotated[Label | Annotated[RemovedBranch, Tag("keys")], LABEL_OR_KEYS]] = Field(
        default=[], description="Ids or names, or entries with years."
    )
    rerate: list[ReratedBranch] = Field(default=[])


class Network(Section):
    """The grid of a study."""

    source: str = Field(
        min_length=1,
        description="A pandapower.networks name, a PGLib name, a MATPOWER .m or .mat file, a "
        "PSS/E .raw file, a pandapower .json file, a PyPSA .nc file or folder, or a workbook or "
        "folder of tables.",
    )
    encoding: str | None = Field(default=None, exclude_if=is_unset)
    """For CSV files or a workbook: the code page of text that is not Unicode, such as `cp1250`."""
    decimal: Literal[".", ","] | None = Field(default=None, exclude_if=is_unset)
    """For the same: the decimal mark, for numbers that can be read in two ways."""
    line_limits: bool = Field(default=True, description="false lifts the limit of every AC branch.")
    min_output: Literal["respect", "relax"] = Field(
        default="respect",
        description="relax lowers dispatchable units' positive minimum outputs to zero.",
    )
    generators: GeneratorChanges = GeneratorChanges()
    branches: BranchChanges = BranchChanges()
    zones: dict[_ZoneName, _Buses] | None = Field(default=None, exclude_if=is_unset)
    """The buses of each zone, by id or name, such as `{North: [1, 2]}`. They replace the
    source's zones."""

    _dropped: frozenset[str] = PrivateAttr(default=frozenset())

    def drops(self, section: str) -> bool:
        """Tell whether a section was given as null, which drops what the source has of it."""
        return section in self._dropped

    @property
    def spelling(self) -> TableFile:
        """How the source's tables are written."""
        return TableFile(encoding=self.encoding, decimal=self.decimal)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        return TableFile.known_encoding(name)

    @field_validator("source", mode="before")
    @classmethod
    def _name_the_source(cls, source: object) -> object:
        if isinstance(source, os.PathLike):
            return os.fspath(source)
        return _snapshot(source) if is_pandapower_network(source) else source


def is_pandapower_network(value: object) -> bool:
    """Tell a network object from other mappings, without importing pandapower to do so."""
    pandapower = sys.modules.get("pandapower")
    return pandapower is not None and isinstance(value, pandapower.pandapowerNet)


def _snapshot(net: object) -> str:
    """Save a network object under the digest of its content, and return the file's path.

    The scenario then stays plain data, and later edits of the object cannot change a study.
    """
    content = sys.modules["pandapower"].to_json(net).encode()
    path = cache_folder() / "networks" / hashlib.sha256(content).hexdigest()[:32] / "network.json"
    try:
        write_atomically(path, content)
    except OSError as error:
        raise ValueError(
            f"Cannot save the network to {path}: {error.strerror}. "
            "Set MCSIM_CACHE to a folder that you can write to."
        ) from error
    return str(path.absolute())
