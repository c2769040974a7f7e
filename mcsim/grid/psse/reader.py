"""From the sections of a RAW file to a grid."""

from pathlib import Path

from mcsim.errors import InputError
from mcsim.grid.checks import MAX_FILE_BYTES, check_size, with_remarks
from mcsim.grid.model import Grid
from mcsim.grid.psse.branches import lines, series_devices
from mcsim.grid.psse.case import Case
from mcsim.grid.psse.dclines import two_terminal_lines, vsc_lines
from mcsim.grid.psse.injections import generators, read_induction_machines, read_loads, read_shunts
from mcsim.grid.psse.records import Record
from mcsim.grid.psse.sections import read_sections
from mcsim.grid.psse.substations import read_substations
from mcsim.grid.psse.transformers import transformers
from mcsim.text import quote, read_text


def read_psse(path: Path) -> Grid:
    """Read a RAW file. Its units have no costs."""
    case = Case(read_sections(read_text(path, limit_bytes=MAX_FILE_BYTES), str(path)))
    _refuse_what_is_not_modelled(case)
    read_shunts(case)
    units = (*generators(case), *read_loads(case), *read_induction_machines(case))
    branches = (*lines(case), *transformers(case), *series_devices(case))
    dclines = (*two_terminal_lines(case), *vsc_lines(case))
    check_size("generators", len(units), str(path))
    check_size("branches", len(branches) + len(dclines), str(path))
    if any(area.number("PDES", 0) for area in case.raw["area"]) or case.raw["inter-area transfer"]:
        case.notes.append("The areas' scheduled exchanges are not enforced.")
    buses = case.buses(xy=read_substations(case))
    absent = tuple(case.absent)
    grid = Grid(path.stem, case.node_count, buses, units, branches, dclines, absent=absent)
    return with_remarks(grid, case.notes, case.warnings)


def _refuse_what_is_not_modelled(case: Case) -> None:
    for line in case.raw["multi-terminal DC line"]:
        if line.whole("MDC", 0):
            buses = [each.whole("I") for each in line.more if each.noun == "converter"]
            remedy = "Set its MDC to 0, and write it as two-terminal lines, or as loads and units"
            _refuse(case, line, buses, remedy)
    for device in case.raw["GNE device"]:
        if device.more[0].is_on():
            terminals = range(3, 3 + device.whole("NTERM", 1))
            remedy = "Set its status to 0, and write what it does as loads, units or branches"
            _refuse(case, device, list(map(device.whole, terminals)), remedy)


def _refuse(case: Case, record: Record, buses: list[int], remedy: str) -> None:
    name = quote(record.text("NAME"))
    if case.is_attached(record, name, buses):
        raise InputError(
            f"{record.place}: the {record.noun} {name} is in service, and mcsim does not model "
            f"it. {remedy}."
        )
