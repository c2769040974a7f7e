"""The scenario keys that name a file and settle what it leaves ambiguous."""

import glob
import os
import zoneinfo
from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from mcsim.section import Section, is_unset


class TableFile(Section):
    """A table: CSV or other delimited text, xlsx, xls or Parquet, perhaps compressed."""

    file: Path | None = None
    """The file, relative to the scenario, or a pattern for several, such as `load_*.csv`."""
    member: str | None = None
    """Which files of a zip archive to read: a name, or a pattern such as `2024*.csv`."""
    sheet: str | None = None
    """Which sheet of a workbook to read."""
    encoding: str | None = None
    """The code page of a text file that is not Unicode, such as `cp1250`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, for numbers such as 1,234 that can be read in two ways."""

    @field_validator("encoding")
    @classmethod
    def known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is not an encoding. Give a name such as cp1252.") from None
        return name

    @property
    def paths(self) -> list[Path]:
        """The file, or else those that its name matches as a pattern."""
        name = str(self.file)
        if self.file is None or "*" not in name or os.path.lexists(name):
            return [] if self.file is None else [self.file]
        pattern = "*".join(map(glob.escape, name.split("*")))
        return sorted(map(Path, glob.glob(pattern))) or [self.file]  # noqa: PTH207


class SeriesFile(TableFile):
    """A table of values in time."""

    time_columns: tuple[str, ...] | None = Field(default=None, min_length=1)
    """The columns that together give the time, where their headings do not show it."""
    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    """How to read dates such as 01/02/2024, where the file does not show it."""
    stamps: Literal["beginning", "ending"] | None = None
    """Whether a time marks the beginning or the end of its interval."""
    time_zone: str | None = None
    """The zone to convert times to, or whose daylight saving they follow: `Europe/Zurich`."""
    file_time_zone: str | None = Field(default=None, exclude_if=is_unset)
    """The zone in which the times are written, if the file does not say and it is not
    `time_zone`: `UTC`."""
    where: dict[str, str] = Field(default={})
    """Keep only the rows with these values, such as `{zone: WEST}`."""
    fill_gap_hours: int = Field(default=0, ge=0)
    """Fill gaps of up to this many hours along a straight line. By default a gap is an error."""

    @field_validator("time_columns", mode="before")
    @classmethod
    def _one_or_several(cls, names: object) -> object:
        return (names,) if isinstance(names, str) else names

    @field_validator("time_zone", "file_time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            zoneinfo.ZoneInfo(name or "UTC")
        except (KeyError, ValueError, OSError):
            raise ValueError(
                f"{name!r} is not a time zone. Give a name such as America/New_York, or UTC."
            ) from None
        return name


def csv_files(folder: Path) -> dict[str, Path]:
    """Return a folder's CSV files by their stems, in lower case. Hidden ones are left out."""
    paths = sorted(folder.glob("[!.~]*.[cC][sS][vV]"))
    return {path.stem.lower(): path for path in paths}
