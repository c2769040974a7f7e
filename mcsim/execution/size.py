"""How much disk and memory a study needs, known before it starts."""

import shutil
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import psutil

from mcsim.dispatch.rolling import group_samples
from mcsim.errors import InputError
from mcsim.results.cube_form import dtype
from mcsim.results.folder import unfinished_bytes
from mcsim.screening.search import can_screen
from mcsim.study.study import Study
from mcsim.tally.layout import Layout, held_values, usual_block_cases
from mcsim.verification.window_evidence import Workload

# What is left of a variable after compression, roughly, where that is much less than all of it.
_COMPRESSED = {
    "shed": 0.02,
    "spill": 0.02,
    "mu_branch": 0.05,
    "mu_contingency": 0.05,
    "branch_online": 0.05,
    "mu_max": 0.5,
    "mu_min": 0.5,
    "curtailment": 0.2,
    "dispatch": 0.5,
    "price": 0.5,
    "energy_price": 0.1,
}
_REPORT_BYTES = 3_000_000
_LIBRARY_BYTES = 500_000_000
# The arrays of a block that are alive at once, as a multiple of its inputs and of one value for
# each element of the grid.
_BLOCK_COPIES, _BLOCK_COPIES_WITH_CUBE = 3, 5
_WORKER_BYTES = 50_000_000  # The pages that a worker process does not share.
# What a thread works in while it optimises windows: a fixed part, and one for each store and hour.
_CHAIN_BYTES, _STORE_HOUR_BYTES = 60_000_000, 30_000
_GROUP_COPIES = 4  # It also holds all the hours that a group of samples sees.
_TALLY_ROW_BYTES = 240  # A part's hourly tallies, and the two copies that saving them makes.
_SOLVER_BYTES = 2_500  # For each variable of a window that is cross-checked.
_CHECKS_COPIES = 2  # The checks' own table of all pairs under security, and the flows from it.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@dataclass(frozen=True)
class Size:
    """Estimates, in bytes, for a study of ``samples`` samples.

    With windows, each of the ``chains`` that is under way holds ``chain_memory``. Later, each of
    the cross-check's ``windows`` that is under way holds ``window_memory``.
    """

    samples: int
    cube: int
    statistics: int
    temporary: int
    shared_memory: int
    worker_memory: int
    chains: int = 0
    chain_memory: int = 0
    windows: int = 0
    window_memory: int = 0

    @classmethod
    def of(cls, study: Study, layout: Layout) -> "Size":
        subject, grid = study.subject, study.grid
        case = sum(
            subject.size(name) * dtype(name).itemsize * _COMPRESSED.get(name, 1)
            for name in study.cube_variables
        )
        temporary, statistics = layout.disk_bytes(subject)
        elements = len(grid.buses) + len(grid.branches) + len(grid.generators)
        block = 8 * layout.block_cases * (elements + sum(study.system.input_sizes))
        if subject.adequacy_only and can_screen(study.system):  # A block is held once, as inputs.
            dispatched = min(2 * usual_block_cases(grid) / layout.block_cases, 1)
            inputs = 8 * layout.block_cases * sum(study.system.input_sizes)
            block = round(dispatched * block + inputs / _BLOCK_COPIES)
        copies = _BLOCK_COPIES_WITH_CUBE if study.cube_variables else _BLOCK_COPIES
        lost = len(study.system.security.lost) if study.system.security else 0
        factors = 8 * lost * len(grid.branches)
        # Each sample's totals in each year are the only thing held that grows with the samples.
        totals = 8 * 24 * layout.samples * len(subject.years)
        size = cls(
            samples=layout.samples,
            cube=round(case * len(subject.time) * layout.samples),
            statistics=statistics + _REPORT_BYTES,
            temporary=temporary,
            shared_memory=_LIBRARY_BYTES + totals + _CHECKS_COPIES * factors,
            worker_memory=_WORKER_BYTES + copies * block + factors,
        )
        return size._with_windows(study, layout) if study.system.has_windows else size

    def _with_windows(self, study: Study, layout: Layout) -> "Size":
        subject, system, horizon = study.subject, study.system, study.subject.horizon
        kept, seen = (
            max(hours.stop - hours.start for hours in each)
            for each in zip(*horizon.windows, strict=True)
        )
        case = 8 * held_values(subject)
        group = _GROUP_COPIES * min(layout.width, group_samples(system)) * seen * case
        solving = _CHAIN_BYTES + _STORE_HOUR_BYTES * seen * len(system.stores) + group
        checked = Workload.of(horizon, study.scenario.crosscheck)
        return replace(
            self,
            worker_memory=self.worker_memory + solving,
            chains=len(layout.batches) * len(subject.years),
            chain_memory=kept * (layout.width * case + _TALLY_ROW_BYTES * subject.series.size),
            windows=min(checked.windows, layout.samples * len(horizon.windows)),
            window_memory=_SOLVER_BYTES * checked.variables,
        )

    @property
    def disk(self) -> int:
        """The most that is on disk at once."""
        return self.cube + self.statistics + self.temporary

    def memory(self, workers: int) -> int:
        """The peak with that many workers on this computer."""
        dispatching = workers * self.worker_memory + min(workers, self.chains) * self.chain_memory
        checking = min(max(workers, 1), self.windows) * self.window_memory
        return self.shared_memory + max(dispatching, checking)

    def require_room(self, folder: Path, workers: int, share: float = 1.0) -> None:
        """Refuse a run that cannot fit, of which ``share`` is still to do."""
        needed, free = self.statistics + share * (self.cube + self.temporary), free_disk(folder)
        if needed > free and share == 1:
            free += unfinished_bytes(folder)
        if needed > free:
            remedies = (
                "Set output.cube to false to keep the statistics only, store fewer "
                "output.variables, draw fewer samples"
                if self.cube
                else "List fewer output.variables, draw fewer samples"
            )
            raise InputError(
                f"{folder}: {self.samples:,} samples need about {in_units(needed)} of disk, and "
                f"{in_units(free)} is free. {remedies}, or put --out on a larger disk."
            )
        if self.memory(workers) > (usable := usable_memory()):
            raise InputError(
                f"This run needs about {in_units(self.memory(workers))} of memory, and "
                f"{in_units(usable)} is free. " + self._memory_remedy(usable)
            )

    def _memory_remedy(self, usable: int) -> str:
        if self.memory(1) < usable:
            return "Use fewer --workers."
        if replace(self, windows=0).memory(1) < usable:
            return "Set crosscheck.windows to 0, or shorten foresight.hours."
        return (
            "Shorten foresight.hours, or draw fewer samples."
            if self.chains
            else "Draw fewer samples."
        )


def free_disk(folder: Path) -> int:
    """Return the free bytes on the disk where a folder is, or would be."""
    for place in (folder, *folder.absolute().parents):
        with suppress(OSError):
            return shutil.disk_usage(place).free
    raise InputError(f"{folder}: there is no such disk. Choose another folder with --out.")


def usable_memory() -> int:
    """Return the bytes that this process can grow to, within any container's limit."""
    limits = [psutil.virtual_memory().available + psutil.Process().memory_info().rss]
    for path in map(Path, _CONTAINER_LIMITS):
        if path.exists() and (limit := path.read_text().strip()).isdigit():
            limits.append(int(limit))
    return min(limits)


def in_units(size: float) -> str:
    """Return a number of bytes to two digits or so, such as ``1.2 GB``."""
    for unit in ("kB", "MB", "GB", "TB"):  # noqa: B007
        size /= 1000
        if size < 999.5:
            break
    return f"{size:.1f} {unit}" if size < 10 else f"{size:,.0f} {unit}"
