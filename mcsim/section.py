"""The base of every part of a scenario."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, StringConstraints

Technology = Annotated[str, StringConstraints(strip_whitespace=True, max_length=100)]


class Section(BaseModel):
    """An immutable group of keys that refuses unknown keys, NaN and infinity.

    The string under a field becomes its description in the JSON Schema. A number is accepted where
    text is wanted, since columns and units are often named ``1``.
    """

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )


def is_unset(value: object) -> bool:
    """For ``Field(exclude_if=...)``: a new key must not change the digests in stored results."""
    return value is None
