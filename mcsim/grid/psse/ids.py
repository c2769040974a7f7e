"""The ids of a RAW file's elements, made of what PSS/E knows them by.

Each starts with a word, so that neither YAML nor a spreadsheet takes it for a number or a date.
"""

import re

from mcsim.grid.model import Id
from mcsim.grid.psse.records import Record

_MACHINE = re.compile(r"gen:[0-9]+:.+")


def id_of(prefix: str, record: Record, *buses: int) -> str:
    """Such as ``gen:101:1`` or ``line:101-102:1``."""
    own = record.text("ID" if len(buses) == 1 else "CKT", "1")
    return f"{prefix}:{'-'.join(map(str, buses))}:{own}"


def is_machine(id: Id) -> bool:
    """Whether this is the id of a generator of a RAW file."""
    return bool(_MACHINE.fullmatch(str(id)))
