"""A grid small enough to secure by hand.

Bus 1 has power at 10 $/MWh. Bus 2 has 150 MW of demand and power at 50 $/MWh. Two circuits join
them: `north`, and `south`, which is twice as long and is written the other way round. Bus 3 hangs
on bus 2 by `spur`, with 10 MW of demand.
"""

from tests.support.cases import branch, bus, gen, polynomial, write_case

NORTH, SOUTH, SPUR = 1, 2, 3
CIRCUITS = [branch(1, 2, 0.1, 100, short_term=130), branch(2, 1, 0.2, 80, short_term=90)]


def corridor(folder, **tables):
    """Return the scenario of one hour, to which a test adds keys."""
    tables = {
        "bus": [bus(1, kind=3), bus(2, 150), bus(3, 10)],
        "gen": [gen(1, 300), gen(2, 200)],
        "branch": [*CIRCUITS, branch(2, 3, limit=50)],
        "gencost": [polynomial(10, 0), polynomial(50, 0)],
        "extra": "mpc.branch_name = {'north'; 'south'; 'spur'};" * ("branch" not in tables),
    } | tables
    return {"network": {"source": str(write_case(folder, **tables))}, "samples": 2}


def failing(label, mttf=90, mttr=10, kind="branch"):
    return {kind: label, "mttf_hours": mttf, "mttr_hours": mttr}
