"""Storage units and stores, as entries of a scenario's ``storage``."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from math import inf
from typing import Any

import pandas as pd

from mcsim.grid.model import Cost, DCLine
from mcsim.grid.pypsa.component import Component
from mcsim.grid.pypsa.generators import scaled, technologies_of
from mcsim.grid.pypsa.network import Network
from mcsim.grid.pypsa.series import profile
from mcsim.scenario.uncertainty import MOST_MW

Entry = dict[str, Any]


class Storage:
    """``entries`` has both kinds. ``links`` and ``buses`` name those that batteries took in.

    ``cyclic`` names the stores whose first level PyPSA would choose, and ``brimful`` those that
    start too full to be spared the first hour's loss.
    """

    def __init__(self, network: Network, links: Sequence[DCLine]) -> None:
        self._network, self._taken = network, set(network["generators"].static.index)
        self.links: set[object] = set()
        self.buses: set[str] = set()
        self.cyclic: list[str] = []
        self.brimful: list[str] = []
        self.entries = [*self._units(), *self._stores(links)]

    def _units(self) -> Iterator[Entry]:
        table, size = self._network["storage_units"], self._network.sizes("storage_units")
        table.require(size.between(0, MOST_MW), f"no p_nom from 0 to {MOST_MW:,.0f} MW")
        for name in "efficiency_store", "efficiency_dispatch":
            is_usable = table[name].between(0.01, 1)
            if name == "efficiency_store":  # So PyPSA-Eur keeps a reservoir from charging.
                is_usable |= (table[name] == 0) & (scaled(table["p_min_pu"], size) == 0)
            table.require(is_usable, f"no {name} from 0.01 to 1")
        attributes = "state_of_charge_initial", "cyclic_state_of_charge", "state_of_charge"
        entries = self._entries(table, 0 * size, scaled(table["max_hours"], size), *attributes)
        for row, entry, varies in zip(table, entries, table.varies("inflow"), strict=True):
            mw = float(size[row.name])
            entry |= {
                "power_mw": mw * row.p_max_pu,
                "discharge_efficiency": row.efficiency_dispatch,
                "cost": row.marginal_cost,
                "inflow": profile(self._network, "inflow", row.name) if varies else row.inflow,
            }
            if row.p_min_pu != -row.p_max_pu:  # Otherwise it follows a scenario's power_mw.
                entry["charge_mw"] = abs(mw * row.p_min_pu)
            if mw * row.p_min_pu:
                entry["charge_efficiency"] = row.efficiency_store
            yield entry

    def _stores(self, links: Sequence[DCLine]) -> Iterator[Entry]:
        """A store has no limit on its power, so in an hour it can give all that it holds.

        A plain battery becomes one store at the bus that it serves.
        """
        network, table = self._network, self._network["stores"]
        low, high = (scaled(table[n], network.sizes("stores")) for n in ("e_min_pu", "e_max_pu"))
        ends = (each.static.filter(["bus", "bus0", "bus1"]) for each in network.components.values())
        uses = Counter(bus for each in ends for bus in each.to_numpy().flat)
        links_at: dict[object, list[DCLine]] = defaultdict(list)
        for link in links:
            links_at[link.from_bus].append(link)
            links_at[link.to_bus].append(link)
        for entry in self._entries(table, low, high, "e_initial", "e_cyclic", "e"):
            bus = entry["bus"]
            battery = _battery(bus, links_at[bus]) if uses[bus] == 3 else None
            if battery:
                self.buses.add(bus)
                self.links |= {link.id for link in links_at[bus]}
            yield entry | (battery or {"power_mw": min(entry["energy_mwh"], MOST_MW)})

    def _entries(
        self, table: Component, low: pd.Series, high: pd.Series, *attributes: str
    ) -> Iterator[Entry]:
        """Yield what both kinds have. A level counts from the lowest that is allowed."""
        initial, cyclic, solved = attributes
        energy, kept = high - low, 1 - table["standing_loss"]
        table.require(energy.between(0, inf, "left"), "a negative or infinite capacity for energy")
        table.require(kept.between(0, 1, "right"), "no standing_loss from 0 to under 1")
        # A solved network holds the level at which a cyclic store ended, and so began.
        last = table[solved].copy()
        last.update(table.varying[solved].iloc[-1] if solved in table.varying else {})
        if solved == "e" and "generators_t_p" in self._network.variables:
            last = last.fillna(0.0)  # PyPSA leaves out a series that has only its default.
        is_free = table[cyclic] & last.isna()
        level = last.where(table[cyclic] & ~is_free, table[initial])
        level = level.where(~table[cyclic], level.clip(low, high))
        slack = 1e-6 * (1 + energy)
        table.require(level.between(low - slack, high + slack), f"{initial} outside their limits")
        # PyPSA's first hour has no standing loss, unless the store is cyclic.
        shares = ((level - low) / energy / kept.where(~table[cyclic], 1.0)).where(energy > 0, 0.0)
        technologies = technologies_of(self._network, table)
        for row, mwh, share, free in zip(table, energy, shares, is_free, strict=True):
            name = self._own_name(row.name)
            self.cyclic += [name] * free
            self.brimful += [name] * (share > 1 + 1e-6)
            yield {
                "name": name,
                "bus": row.bus,
                "energy_mwh": mwh,
                "loss_per_hour": row.standing_loss,
                "initial": min(max(share, 0.0), 1.0),
                "target": None if getattr(row, cyclic) else 0.0,
                "technology": technologies[row.name] or None,
            }

    def _own_name(self, name: str) -> str:
        """PyPSA lets a store have a generator's name, or a number."""
        while name in self._taken or name.isdigit():
            name = f"Store {name}"
        self._taken.add(name)
        return name


def _battery(bus: str, links: list[DCLine]) -> Entry | None:
    """Return the keys that a link into a store's bus and one back give it, if they are plain."""
    if len(links) != 2:
        return None
    charger, discharger = sorted(links, key=lambda link: link.from_bus == bus)
    efficiencies = [1 - link.loss_fraction for link in (charger, discharger)]
    is_plain = (
        charger.from_bus == discharger.to_bus != bus
        and all(link.min_mw == 0 and link.max_mw <= MOST_MW for link in links)
        and all(0.01 <= efficiency <= 1 for efficiency in efficiencies)
        and charger.cost == Cost()
        and discharger.cost.linear >= 0 == discharger.cost.quadratic
    )
    if not is_plain:
        return None
    return {
        "bus": charger.from_bus,
        "power_mw": discharger.max_mw * efficiencies[1],
        "charge_mw": charger.max_mw,
        "charge_efficiency": efficiencies[0],
        "discharge_efficiency": efficiencies[1],
        "cost": discharger.cost.linear / efficiencies[1],
    }
