"""A finished study, read from its results folder."""

import json
from collections.abc import Iterable
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mcsim.damage import DamageError, reading
from mcsim.errors import InputError
from mcsim.estimates import views
from mcsim.estimates.archive import ARRAYS_FILE, STATISTICS, Archive
from mcsim.estimates.contingencies import contingencies, is_secured
from mcsim.estimates.estimate import Estimate
from mcsim.estimates.scarcity import CAUSES_FILE, CREDIT_FILE, EVENTS_FILE, read_shortfalls
from mcsim.grid.model import Grid
from mcsim.grid.serial import grid_from_json
from mcsim.results import version1
from mcsim.results.checksums import SEAL, CheckedCube, CheckedFiles, is_sealed
from mcsim.results.folder import CUBE, CUBE_CHECKSUMS, FORMAT_VERSION, GRID
from mcsim.results.version1 import Version1Cube
from mcsim.tally.packing import unpack
from mcsim.text import listing, quote, suggest

if TYPE_CHECKING:
    import xarray as xr


def read_record(path: Path) -> dict[str, Any]:
    """Return the content of a run.json."""
    with reading(path):
        run = json.loads(path.read_bytes())
    run = run if isinstance(run, dict) else {}
    version = run.get("format_version")
    if version not in (None, 1, FORMAT_VERSION):
        raise InputError(
            f"{path}: these results have format version {version}, and this mcsim reads up to "
            f"{FORMAT_VERSION}. Open them with the mcsim that wrote them, or run the study again."
        )
    if (version == FORMAT_VERSION or SEAL in run) and not is_sealed(run):
        raise DamageError(path)
    sections = "scenario", "adequacy", "figures", "statistics"
    if version is None or not all(isinstance(run.get(key), dict) for key in sections):
        raise InputError(f"{path} is not the record of an mcsim run. Run the study again.")
    return run


def require_one_of(name: str, known: Iterable[str], what: str) -> str:
    """Return ``name`` if it is known, and otherwise say what is."""
    names = list(known)
    if name not in names:
        raise InputError(
            f"These results have no {what} {quote(name)}.{suggest(str(name), names)} "
            f"They have {listing(names)}."
        )
    return name


class StoredResults:
    """The figures and tables of a study. Files are checked and read when first needed.

    ``run`` is the content of run.json. Only `cube` needs the cube to have been stored.
    """

    def __init__(self, folder: str | PathLike[str], run: dict[str, Any]) -> None:
        self.folder, self.run = Path(folder).absolute(), run
        self._files = CheckedFiles(self.folder, run.get("checksums", {}))
        self._written = self._last_written()

    @property
    def name(self) -> str:
        return self.run["scenario"]["name"]

    @property
    def samples(self) -> int:
        """The number of samples drawn."""
        return self.run["statistics"]["samples"]

    @property
    def variables(self) -> list[str]:
        """The variables that have an `hourly` table."""
        return self.run["statistics"]["tables"]

    @property
    def notes(self) -> list[str]:
        """What to know of the statistics: approximate quantiles, and unsolved cases."""
        return self.run["statistics"]["notes"]

    @property
    def warnings(self) -> list[str]:
        """Every warning that the run gave. Results of format version 1 recorded none."""
        return self.run.get("warnings", [])

    @property
    def time(self) -> pd.DatetimeIndex:
        """The start of each hour."""
        return self._archive.time

    @property
    def years(self) -> list[int]:
        """The study years."""
        return self._archive.years

    @property
    def extrapolated(self) -> bool:
        """Whether the study covers less than a year, so that yearly values are scaled up."""
        return self._archive.extrapolated

    @cached_property
    def grid(self) -> Grid:
        """The grid as it was dispatched."""
        path = self._file(GRID)
        with reading(path):
            return grid_from_json(path.read_text(encoding="utf-8"))

    @cached_property
    def cube(self) -> "xr.Dataset":
        """Every stored input and output, by hour and sample, as a lazy dataset.

        Computing a value from a damaged chunk raises InputError.
        """
        from mcsim.results.cube_reader import open_cube

        cube = open_cube(self._cube_files())
        if self._version1:
            version1.require_labels(cube, self._archive, self.folder / CUBE)
        return cube

    @cached_property
    def figures(self) -> dict[str, Estimate]:
        """The headline figures over the whole study period."""
        stored = self.run["figures"] | self.run["adequacy"]
        return {name: Estimate.from_json(fields) for name, fields in stored.items()}

    @cached_property
    def yearly(self) -> pd.DataFrame:
        """The headline figures of each study year."""
        return views.yearly(self._archive)

    @cached_property
    def weather_years(self) -> pd.DataFrame:
        """The headline figures of each whole weather year, in each study year."""
        if not self._archive.weather_years:
            raise InputError("This study has no weather years. Set history.whole_years to true.")
        return views.weather_years(self._archive)

    @cached_property
    def reinforcements(self) -> pd.DataFrame:
        """Lines, interfaces, units, renewables and stores, ranked by the value of one more MW."""
        return self._archive.reinforcements()

    def contingencies(self, year: int | None = None) -> pd.DataFrame:
        """Which branch binds for the loss of which, over one study year or all of them."""
        self._archive.require_full()
        if not is_secured(self._archive):
            raise InputError("This study has no contingencies. Give it `security: {}`.")
        return contingencies(self._archive, year)

    @cached_property
    def shortfall_events(self) -> pd.DataFrame:
        """The 1,000 events with the most unserved energy, the largest first."""
        return self._of_shortfalls(EVENTS_FILE)

    @cached_property
    def shortfall_causes(self) -> pd.DataFrame:
        """The share of the unserved energy that each element would have served but for outages."""
        return self._of_shortfalls(CAUSES_FILE)

    @cached_property
    def marginal_credit(self) -> pd.DataFrame:
        """The firm MW that one more MW is worth: of each unit, renewable and store, at each bus."""
        if reason := self.run.get("shortfalls", {}).get("no_credit"):
            raise InputError(f"This study gives no marginal credit. {reason}")
        return self._of_shortfalls(CREDIT_FILE)

    def _of_shortfalls(self, name: str) -> pd.DataFrame:
        if "shortfall_events" not in self.figures:
            raise InputError(f"{self.folder} is from before such tables. Run the study again.")
        if "shortfalls" not in self.run:
            raise InputError("No sample of this study fell short, so there is nothing to tell.")
        return read_shortfalls(self._file(name), self._archive.labels)

    def labels(self, kind: str) -> pd.Series:
        """The name of each element of a kind, such as "generator", "branch" or "zone", by id."""
        archive = self._archive
        kinds = archive.labels if archive.adequacy_only else archive.kinds
        return archive.labels[require_one_of(kind, kinds, "kind of element")]

    def elements(self, kind: str, year: int | None = None) -> pd.DataFrame:
        """The totals of each element of a kind, over one study year or all of them."""
        return self._archive.elements(
            require_one_of(kind, self._archive.kinds, "kind of element"), year
        )

    def totals(self, name: str, year: int | None = None) -> pd.Series:
        """A total, such as "cost" or "eue_mwh", of each sample.

        With ``rare_events``, a total of shortfall comes multiplied by the total "weight".
        """
        archive = self._archive
        archive.require_shown(require_one_of(name, archive.kept_totals, "total"))
        values = archive.totals(year).read(name)
        return pd.Series(values, name=name, copy=True).rename_axis("sample")

    def hourly(self, variable: str) -> pd.DataFrame:
        """The distribution over samples, for each hour and element: the variable's CSV file."""
        self._archive.require_full()
        self._require_table(require_one_of(variable, self.variables, "hourly table"))
        return views.hourly(self._archive, variable)

    def draws(self, variable: str) -> pd.DataFrame:
        """Raw cases, kept as whole days of a sample, by time and sample.

        The variable is "dispatch", "mu_max" or "mu_min", with a column for each unit, or "system".
        With stores it may be "level", "charge" or "discharge", with a column for each.
        """
        archive = self._archive
        archive.require_shown(require_one_of(variable, views.drawn(archive), "kept variable"))
        return views.draws(archive, variable)

    def mix(self, by: str = "hour") -> pd.DataFrame:
        """The mean output in MW of each unit and renewable, by "hour" of day or by "month".

        Each store has its "discharge", and its "charge" as a negative output.
        """
        return views.mix(self._archive, require_one_of(by, ("hour", "month"), "period"))

    def price_duration(self, year: int | None = None) -> pd.DataFrame:
        """The load-weighted, lowest and highest price that a share of the hours exceeds."""
        return views.price_duration(self._archive, year)

    def risk(self) -> pd.DataFrame:
        """The probability of shortfall, by month and hour of day."""
        return views.risk(self._archive)

    def convergence(self, figure: str) -> pd.DataFrame:
        """A figure as it would have come out with fewer samples."""
        return views.convergence(self._archive, require_one_of(figure, self.figures, "figure"))

    @property
    def _has_cube(self) -> bool:
        scenario = self.run["scenario"]
        return bool(scenario.get("output", {}).get("cube")) and scenario.get("scope") != "adequacy"

    @property
    def _version1(self) -> bool:
        return self.run["format_version"] == 1

    @property
    def _archive(self) -> Archive:
        self._file(ARRAYS_FILE)
        for name in self._files.checksums:
            if name.startswith(STATISTICS):
                self._files.require(name)
        return self._opened

    @cached_property
    def _opened(self) -> Archive:
        archive = Archive(self.folder, self.grid)
        if self._version1:
            version1.require_statistics(archive, self.run)
        return archive

    def _require_table(self, variable: str) -> None:
        path = self._file(f"{variable}.csv")
        if self._version1:
            version1.require_rows(path, variable, self._archive)

    def _cube_files(self) -> CheckedCube | Version1Cube:
        path = self._same_folder() / CUBE
        if not path.exists():
            if self._has_cube:
                raise DamageError(path, "is missing")
            self._archive.require_full()
            raise InputError(
                f"{self.folder} holds no cube. To store one, run with `output.cube: true`."
            )
        if self._version1:
            return Version1Cube(path)
        return CheckedCube(path, unpack(self._file(CUBE_CHECKSUMS)))

    def _file(self, name: str) -> Path:
        self._same_folder()
        return self._files.require(name)

    def _same_folder(self) -> Path:
        """A later run may have replaced the folder, and its files must not pass for this run's."""
        if self._last_written() != self._written:
            raise InputError(
                f"{self.folder} has been written again since these results were opened. Open it "
                "anew. To keep two runs, give each its own `out` folder."
            )
        return self.folder

    def _last_written(self) -> int:
        with reading(self.folder / ARRAYS_FILE):
            return (self.folder / ARRAYS_FILE).stat().st_mtime_ns
