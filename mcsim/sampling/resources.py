"""The element of a study whose capacity credit is asked for."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from mcsim.dispatch.epoch import Epoch
from mcsim.dispatch.system import System
from mcsim.errors import InputError
from mcsim.grid.model import Cost, DCLine, Id
from mcsim.sampling.sampler import Sampler
from mcsim.text import listing, quote, suggest

# By the dimension of the results that has them.
_NOUNS = {
    "generator": "unit",
    "renewable": "renewable",
    "storage": "store",
    "branch": "branch",
    "dcline": "DC line",
}


class Resource(NamedTuple):
    """``capacity_mw`` is the most that it gives or carries, and may be infinite."""

    kind: str
    id: Id
    name: str
    capacity_mw: float

    def __str__(self) -> str:
        return f"{_NOUNS[self.kind]} {self.name or self.id}"

    def goes_by(self, text: str) -> bool:
        """As elsewhere, a number is always an id."""
        return text == str(self.id) or (text == self.name != "" and not text.isdigit())

    def is_in(self, system: System) -> bool:
        grid = system.grid
        ids: dict[str, list[Id]] = {
            "generator": [unit.id for unit in grid.generators],
            "renewable": list(system.renewables),
            "storage": [store.name for store in system.stores],
            "branch": [branch.id for branch in grid.branches],
            "dcline": [line.id for line in grid.dclines if line.min_mw or line.max_mw],
        }
        return self.id in ids[self.kind]

    def cut_from(self, whole: System) -> Epoch:
        """Return the rest of a system. A DC line stays, but carries nothing either way."""

        def stays(kind: str, id: Id | None) -> bool:
            return (kind, id) != (self.kind, self.id)

        def idled(lines: tuple[DCLine, ...]) -> tuple[DCLine, ...]:
            return tuple(
                line
                if stays("dcline", line.id) and stays("dcline", line.reverse_of)
                else replace(line, min_mw=0.0, max_mw=0.0, loss_mw=0.0, cost=Cost())
                for line in lines
            )

        grid = replace(
            whole.grid,
            generators=tuple(u for u in whole.grid.generators if stays("generator", u.id)),
            branches=tuple(b for b in whole.grid.branches if stays("branch", b.id)),
            dclines=idled(whole.grid.dclines),
            revisions=tuple(replace(r, dclines=idled(r.dclines)) for r in whole.grid.revisions),
        )
        renewables = [name for name in whole.renewables if stays("renewable", name)]
        stores = tuple(store for store in whole.stores if stays("storage", store.name))
        return Epoch.having(whole, (), grid, renewables, stores)


def find_resource(sampler: Sampler, name: Id) -> Resource:
    """Return the one element with this name or id. Its kind and a colon may come first."""
    everything, text = list(_resources(sampler)), str(name).strip()
    kind, _, rest = text.partition(":")
    found = [each for each in everything if each.goes_by(text)]
    found = found or [each for each in everything if each.kind == kind and each.goes_by(rest)]
    if len(found) > 1:
        choices = listing(f"{each.kind}:{each.id}" for each in found)
        raise InputError(f"--resource {quote(text)} stands for several. Give one of {choices}.")
    if not found:
        raise InputError(f"--resource: {_why_absent(sampler, everything, text)}")
    systems = [epoch.system for epoch in sampler.epochs] or [sampler.system]
    if not any(map(found[0].is_in, systems)):
        raise InputError(
            f"--resource: {found[0]} is in service in no study year. Add one of its years."
        )
    return found[0]


def _why_absent(sampler: Sampler, everything: list[Resource], text: str) -> str:
    for each in sampler.system.grid.absent:
        known = {str(each.id), each.name} - {""}
        if each.kind != "bus" and text.removeprefix(f"{each.kind}:") in known:
            return f"{quote(text)} is out of service. To find its credit, put it in the study."
    names = list(dict.fromkeys(each.name or str(each.id) for each in everything))
    return (
        f"the study has no unit, renewable, store, branch or DC line {quote(text)}."
        f"{suggest(text, names)} It has {listing(names, 6)}."
    )


def _resources(sampler: Sampler) -> Iterator[Resource]:
    system, grid = sampler.system, sampler.system.grid
    for name, mw in zip(system.renewables, sampler.capacity_mw.tolist(), strict=True):
        yield Resource("renewable", name, name, mw)
    for store in system.stores:
        yield Resource("storage", store.name, store.name, store.power_mw)
    for unit in grid.generators:
        yield Resource("generator", unit.id, unit.name, max(unit.max_mw, 0.0))
    for branch in grid.branches:
        yield Resource("branch", branch.id, branch.name, branch.limit_mw)
    for line in grid.dclines:
        if line.reverse_of is None:
            yield Resource("dcline", line.id, line.name, max(line.max_mw, -line.min_mw))
