"""The variables of a result cube."""

from typing import NamedTuple

from psnn.interface import Status as Status


class Variable(NamedTuple):
    """A variable over time, sample and, unless it is None, ``dimension``."""

    dimension: str | None
    units: str
    description: str


INPUTS = {
    "demand": Variable("bus", "MW", "Demand, before any shedding"),
    "available": Variable("renewable", "MW", "Renewable power, before any curtailment"),
    "online": Variable("generator", "1", "Whether the unit is free of outage"),
    "fuel_factor": Variable("fuel", "1", "Factor on the linear costs of the fuel's units"),
    "inflow": Variable("storage", "MW", "Natural inflow to the store"),
    "storage_online": Variable("storage", "1", "Whether the store is free of outage"),
    "carbon_price": Variable(None, "$/t", "Price of the units' emissions"),
    "branch_online": Variable("branch", "1", "Whether the branch is free of outage"),
    "dcline_online": Variable("dcline", "1", "Whether the DC line is free of outage"),
    "derated": Variable("generator", "1", "1 during a partial outage, in which the unit is online"),
}

OUTPUTS = {
    "dispatch": Variable("generator", "MW", "Output of the unit"),
    "committed": Variable("generator", "1", "1 if the unit is on and 0 if it is off"),
    "curtailment": Variable("renewable", "MW", "Renewable power left unused"),
    "shed": Variable("bus", "MW", "Demand not served"),
    "curtailed_demand": Variable("bus", "MW", "Demand that gives way at its own price"),
    "spill": Variable("bus", "MW", "Must-run injection thrown away"),
    "flow": Variable("branch", "MW", "Flow from the branch's first bus to its second"),
    "dcline_flow": Variable("dcline", "MW", "Power that the DC line takes at its first bus"),
    "interface_flow": Variable("interface", "MW", "Sum of the flows across the interface"),
    "overload": Variable(None, "MW", "Excess over emergency ratings, summed over contingencies"),
    "charge": Variable("storage", "MW", "Power that the store takes from the grid"),
    "discharge": Variable("storage", "MW", "Power that the store gives the grid"),
    "overflow": Variable("storage", "MW", "Inflow that the store lets go unused"),
    "level": Variable("storage", "MWh", "Energy in the store at the end of the hour"),
    "stored_value": Variable("storage", "$/MWh", "Value of one more MWh in the store"),
    "price": Variable("bus", "$/MWh", "Cost of one more MW withdrawn at the bus"),
    "energy_price": Variable("bus", "$/MWh", "Price at the reference bus of the bus's island"),
    "congestion_price": Variable("bus", "$/MWh", "Price less the energy price"),
    "mu_max": Variable("generator", "$/MWh", "Saving from a maximum output 1 MW higher"),
    "mu_min": Variable("generator", "$/MWh", "Saving from a minimum output 1 MW lower"),
    "mu_branch": Variable("branch", "$/MWh", "Saving from a limit 1 MW higher"),
    "mu_contingency": Variable("branch", "$/MWh", "Saving from an emergency rating 1 MW higher"),
    "mu_interface": Variable("interface", "$/MWh", "Saving from a limit 1 MW wider"),
    "mu_dcline": Variable("dcline", "$/MWh", "Saving from a limit 1 MW wider"),
    "reserve": Variable(None, "MW", "Unused capacity of the units that are on"),
    "reserve_shortage": Variable(None, "MW", "Reserve that is required and missing"),
    "reserve_price": Variable(None, "$/MWh", "Cost of holding one more MW of reserve"),
    "cost": Variable(None, "$/h", "Cost of online units, DC lines and stores, without penalties"),
    "status": Variable(None, "1", "What answered: 0 network, 1 walk, 2 solver, 3 nothing"),
}

VARIABLES = INPUTS | OUTPUTS
FLAGS = ("online", "storage_online", "branch_online", "dcline_online")  # These are true or false.
