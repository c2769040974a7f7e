"""The values that a case file has assigned so far, and the statements that change them."""

import numpy as np

from mcsim.arrays import Floats
from mcsim.grid.matpower.arithmetic import ExpressionError, part_of, value_of
from mcsim.grid.matpower.fields import Field, Row, StoredRow

_MOST_STATEMENTS = 100


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# What MATPOWER's idx functions return, in their order, which is not always that of the columns.
_CONSTANTS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}


class Workspace:
    """``fields`` go by the names that the file uses, such as ``mpc.bus`` or ``Vbase``."""

    def __init__(self) -> None:
        self.fields: dict[str, Field] = {}
        self._matrices: dict[str, Floats] = {}
        self._statements = 0
        for function, constants in _CONSTANTS.items():
            self.name_columns(list(constants), function)

    def name_columns(self, names: list[str], function: str) -> None:
        """Follow ``[PQ, PV, ...] = idx_bus``. Other idx functions name no column of a case."""
        for name, number in zip(names, _CONSTANTS.get(function, {}).values(), strict=False):
            self._matrices[name] = np.array([[number]], float)

    def set(self, name: str, place: str, rows: list[Row]) -> None:
        self.fields[name] = Field(name, place, rows)
        self._matrices.pop(name, None)

    def value(self, expression: str) -> Floats:
        self._statements += 1
        if self._statements > _MOST_STATEMENTS:
            raise ExpressionError(f"mcsim follows at most {_MOST_STATEMENTS} statements")
        return value_of(expression, self._matrix)

    def assign(self, name: str, index: str, expression: str, place: str) -> None:
        """Follow ``name(index) = expression``. A table's rows keep their own places."""
        value = self.value(expression)
        if not index:
            if value.size != 1:
                raise ExpressionError("it sets a whole table, and not a part of one")
            return self.set(name, place, [StoredRow(place, [value.item()])])
        if name not in self.fields:
            raise ExpressionError(f"{name} has not been set before it")
        table, field = self._matrix(name).copy(), self.fields[name]
        part = part_of(table, index, self._matrix)
        if value.size != 1 and value.shape != table[part].shape:
            raise ExpressionError("its two sides differ in size")
        table[part] = value
        pairs = zip(field.rows, table.tolist(), strict=True)
        self.set(name, field.place, [StoredRow(row.place, entries) for row, entries in pairs])
        self._matrices[name] = table
        return None

    def _matrix(self, name: str) -> Floats:
        if name not in self._matrices:
            rows = [row.numbers() for row in self.fields[name].rows]
            if len(set(map(len, rows))) > 1:
                raise ExpressionError(f"the rows of {name} differ in length")
            self._matrices[name] = np.array(rows or np.empty((0, 0)))
        return self._matrices[name]
