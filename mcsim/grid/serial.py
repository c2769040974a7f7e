"""A grid as JSON, exact to the last bit."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from mcsim.errors import InputError
from mcsim.grid.later import LABELS
from mcsim.grid.model import Grid


class _Stored(BaseModel):
    # JSON has no infinity, so a missing limit is stored as the string "Infinity".
    model_config = ConfigDict(ser_json_inf_nan="strings")

    format_version: Literal[1]
    grid: Grid


def grid_to_json(grid: Grid, *, labels: bool = True) -> str:
    """Return the text that `grid_from_json` reads."""
    each = {"__all__": set(LABELS)}
    left_out = None if labels else {"grid": {"buses": each, "generators": each}}
    return _Stored(format_version=1, grid=grid).model_dump_json(exclude=left_out)


def grid_from_json(text: str | bytes) -> Grid:
    """Return the stored grid, or raise InputError if it is damaged or of another version."""
    try:
        return _Stored.model_validate_json(text).grid
    except ValidationError as error:
        raise InputError(
            "The stored grid is damaged, or was written by a newer mcsim. "
            "Upgrade mcsim, or run the study again."
        ) from error
