"""Small PSS/E RAW files. Each element is a function of the version that gives its lines."""

import numpy as np

_ORDER = (
    "bus load shunt gen line switch trafo area lcc vsc table mtdc multisection zone transfer owner "
    "facts switched gne induction substation"
)
_OWNERS = "1,1.0,0,1.0,0,1.0,0,1.0"


def _rates(version, normal, emergency):
    return ",".join(map(str, [normal, emergency, *[7] * (1 if version < 34 else 10)]))


def bus(number, kv=230, kind=1, area=1, zone=1, name=""):
    return lambda v: f"{number},'{name:12}',{kv},{kind},{area},{zone},1,1.0,0.0"


def load(at, mw, id=1, *, on=1, current=0, admittance=0, scale=1, own=0, own_on=1):
    start = f"{at},'{id} ',{on},1,1,{mw},11,{current},12,{admittance},13,1,{scale}"
    return lambda v: start + ",0" * (v > 32) + f",{own},3,{own_on}" * (v > 33)


def gen(at, mw=0, high=500, low=0, id=1, *, on=1, wind=0):
    return lambda v: (
        f"{at},'{id} ',{mw},5,90,-90,1.0,0,{'0,' * (v > 34)}100,0,1,0,0,1,{on},100,{high},{low},"
        f"{'0,' * (v > 34)}{_OWNERS},{wind},1.0"
    )


def line(start, end, x, rate=0, emergency=0, ckt=1, *, on=1, gi=0, name=""):
    return lambda v: (
        f"{start},{end},'{ckt} ',0.01,{x},0.02,{f'{name!r},' * (v > 33)}"
        f"{_rates(v, rate, emergency)},{gi},0.0,0,0.0,{on},1,0.0,{_OWNERS}"
    )


def switch(start, end, rate=0, *, on=1):
    return lambda v: f"{start},{end},'@1',0.0001,{_rates(v, rate, 0)},{on},1,1,2,'Tie'"


def winding(ratio=1.0, kv=0, angle=0, rate=0, emergency=0, *, control=0, table=0):
    return lambda v: (
        f"{ratio},{kv},{angle},{_rates(v, rate, emergency)},{control},0,{'0,' * (v > 34)}"
        f"1.1,0.9,1.1,0.9,33,{table},0,0,0{',0' * (v == 34)}"
    )


def trafo(buses, impedances, *windings, cw=1, cz=1, on=1, zcod=0, ckt=1):
    def lines(v):
        texts = [each(v) for each in windings]
        if len(buses) == 2:
            texts[1] = ",".join(texts[1].split(",")[:2])
        first = (
            f"{','.join(map(str, (*buses, 0)[:3]))},'{ckt} ',{cw},{cz},1,0,0,2,' ',{on},{_OWNERS}"
        )
        first += ",' '" * (v > 32) + f",{zcod}" * (v > 33)
        star = ",1.0,0.0" * (len(buses) == 3)
        return "\n".join([first, ",".join(map(str, impedances)) + star, *texts])

    return lines


def table(number, *points):
    def lines(v):
        if v < 34:
            return f"{number}," + ",".join(f"{step},{factor}" for step, factor in points)
        triples = [f"{step},{f.real},{f.imag}" for step, f in (*points, (0, 0))]
        return f"{number}," + "\n".join(",".join(triples[k : k + 6]) for k in (0, 6))

    return lines


def lcc(start, end, setting, *, mode=1, ohms=5, kv=500, compounding=0, name="Link"):
    def end_at(at, v):
        return f"{at},1,20,5,0,10,230,1,1,1.5,0.5,0.01,0,{'0,' * (v > 34)}0,0,'1 ',0"

    first = f"'{name}',{mode},{ohms},{setting},{kv},0,{compounding},0.1,'I',0,20,1.0"
    return lambda v: "\n".join([first, end_at(start, v), end_at(end, v)])


def vsc(start, end, mw, mva=0, amps=0, *, on=1):
    def end_at(at, kind, setting, v):
        return f"{at},{kind},1,{setting},1.0,0,0,0,{mva},{amps},1,99,-99,0,{'0,' * (v > 34)}100"

    first = f"'Light',{on},0.0,{_OWNERS}"
    return lambda v: "\n".join([first, end_at(start, 2, -mw, v), end_at(end, 1, 300, v)])


def facts(start, end, mode, x=0):
    return f"'Flex',{start},{end},{mode},50,0,1,99,99,0.9,1.1,1,0,0.05,100,1,0,{x},0"


TRIANGLE = {
    "bus": [bus(1, kind=3), bus(2, kind=2), bus(3)],
    "load": [load(3, 150)],
    "gen": [gen(1), gen(2)],
    "line": [line(1, 2, 0.1), line(1, 3, 0.1, 80, 95), line(2, 3, 0.1)],
}
# A transformer for each code of ratio and of impedance, all in loops, so that each one matters.
MESH = {
    "bus": [
        bus(1, 400, 3, name="Weir"),
        bus(2, 400, 2, name="Kiln"),
        bus(3, 220),
        bus(4, 220),
        bus(5, 110),
        bus(6, 110),
    ],
    "load": [load(3, 150), load(5, 60), load(6, 90), load(6, 40, 2, on=0)],
    "gen": [gen(1, 180), gen(2, 120), gen(2, 50, id=2, on=0)],
    "line": [line(1, 2, 0.02, 300, 360), line(3, 4, 0.05), line(5, 6, 0.11)],
    "trafo": [
        trafo((1, 3), (0.002, 0.06, 100), winding(1.04, angle=3, rate=250), winding(0.97)),
        trafo((2, 4), (0.003, 0.15, 300), winding(390, 400), winding(231, 225), cw=2, cz=2),
        trafo((4, 6), (4e6, 0.12, 150), winding(1.02, 230), winding(1, 115), cw=3, cz=3),
        trafo(
            (2, 3, 5),
            (3e5, 0.14, 400, 2e5, 0.09, 150, 1e5, 0.12, 120),
            *(winding(410, rate=400), winding(220, angle=-2), winding(112, angle=1.5, rate=120)),
            cw=2,
            cz=3,
        ),
        trafo((1, 4, 6), (0, 0.1, 100, 0, 0.2, 100, 0, 0.25, 100), *[winding(1.05)] * 3, on=2),
    ],
    "area": ["1,0,0,10,'All'"],
}


def raw_text(version=33, base=TRIANGLE, **sections):
    """Return a file with these sections in place of those of ``base``."""
    lines = [f"0, 100.0, {version}, 0, 0, 50.0 / A comment", "It's a title, 1", ""]
    if version > 33:
        lines = ["@!IC,SBASE,REV", *lines, "GENERAL, THRSHZ=0.0001", "0 / END OF SYSTEM-WIDE DATA"]
    lacking = ["switch", "substation"] * (version < 34) + ["induction"] * (version < 33)
    for name in (name for name in _ORDER.split() if name not in lacking):
        entries = (base | sections).get(name, [])
        lines += [entry if isinstance(entry, str) else entry(version) for entry in entries]
        lines.append(f"0 / END OF {name.upper()} DATA")
    return "\n".join([*lines, "Q", ""])


def flows(grid, injections):
    """Return the DC power flow by branch id, for MW by bus. The slack bus takes up the rest."""
    incidence = np.zeros((len(grid.branches), grid.node_count))
    for row, branch in enumerate(grid.branches):
        incidence[row, [branch.from_node, branch.to_node]] = 1, -1
    x, shift = np.array([(branch.reactance, branch.shift) for branch in grid.branches]).T
    power = incidence.T @ (shift / x)
    for each in grid.buses:
        power[each.node] += injections.get(each.id, 0) - each.demand_mw - each.shunt_mw
    free = np.setdiff1d(np.arange(grid.node_count), grid.reference)
    cut = incidence[:, free]
    mw = (cut @ np.linalg.solve(cut.T / x @ cut, power[free]) - shift) / x
    return dict(zip((branch.id for branch in grid.branches), mw.tolist(), strict=True))
