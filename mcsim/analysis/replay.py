"""One case of a finished study, drawn and dispatched again."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from mcsim.analysis.case import Case
from mcsim.analysis.commitment_case import HISTORY
from mcsim.arrays import Floats
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.infeasible import why_unsolved
from mcsim.dispatch.outcome import Outcome
from mcsim.dispatch.variables import Status
from mcsim.errors import InputError
from mcsim.operation import operation_of
from mcsim.results.stored import StoredResults
from mcsim.sampling.sampler import Sampler
from mcsim.scenario.loading import load_scenario
from mcsim.storage.unsolved import why_window_unsolved
from mcsim.study.provenance import require_unchanged
from mcsim.study.study import Study, variables_of
from mcsim.tally.subject import Subject

_BLOCK_HOURS = 168  # Without foresight, so many hours are in memory at once.


@dataclass(frozen=True, eq=False)
class Replay:
    """Draws depend on the scenario and the position alone, so this is the run's own case."""

    study: Study
    hour: int
    sample: int

    @classmethod
    def of(cls, results: StoredResults, hour: int, sample: int) -> Self:
        """Read the study's inputs again, or raise InputError if they have changed."""
        # The folder has its own copy of the grid, so the files that it came from may be gone.
        record = results.run["scenario"]
        scenario = load_scenario(record | {"network": {"source": "stored"}})
        network, drawn_from = record["network"], {str(path) for _, path in scenario.data_files()}
        of_grid = {network["source"], network.get("generators", {}).get("file")}
        hashes = results.run["inputs"]
        of_grid |= {name for name in hashes if str(Path(name).parent) == network["source"]}
        require_unchanged({k: v for k, v in hashes.items() if k not in of_grid - drawn_from})
        study = Study(scenario, results.grid, Sampler(scenario, results.grid))
        if study.fingerprint != results.run["fingerprint"]:
            raise InputError(
                f"{results.folder}: the scenario no longer gives the grid or the draws of this "
                "run, perhaps because a library has changed. Run the study again."
            )
        return cls(study, hour, sample)

    def variables(self) -> Case:
        """Every variable that the study has, and under a schedule the `HISTORY` of its year."""
        system, spread = self.study.system, self._subject.spread
        past: dict[str, list[Floats]] = {name: [] for name in HISTORY if system.scheduled}
        for outcome in self._outcomes():
            for name, blocks in past.items():
                blocks.append(spread(name, outcome[name], axis=0))
        last = outcome.take(slice(-1, None))
        case = {name: spread(name, last[name][..., 0]) for name in variables_of(system)}
        return case | {f"{name}_so_far": np.hstack(blocks) for name, blocks in past.items()}

    def cause(self) -> str:
        """Why the run left the case unsolved."""
        [outcome] = deque(self._outcomes(), maxlen=1)
        if outcome.status[-1] != Status.UNSOLVED:
            return "This release of mcsim finds one. Run the study again."
        if self._subject.system.has_foresight:
            seen = self._subject.horizon.window_of(self.hour).seen
            return why_window_unsolved(
                self._dispatcher, self._draw(seen), self.study.sampler.time[seen]
            )
        return why_unsolved(self._dispatcher.formulation, outcome.inputs[:, -1])

    @cached_property
    def _subject(self) -> Subject:
        return self.study.subject.at(self.hour)

    @cached_property
    def _dispatcher(self) -> Dispatcher:
        return Dispatcher(self._subject.system)

    @property
    def _samples(self) -> slice:
        return slice(self.sample, self.sample + 1)

    def _draw(self, hours: slice) -> Floats:
        return self._subject.drawing(self.study.sampler.draw)(hours, self._samples)

    def _outcomes(self) -> Iterator[Outcome]:
        """The blocks that end with the case. A state is followed from the study year's start."""
        system, stop = self._subject.system, self.hour + 1
        if not system.has_state:
            return iter([self._dispatcher.dispatch(self._draw(slice(self.hour, stop)))])
        horizon, draw = self._subject.horizon, self._subject.drawing(self.study.sampler.draw)
        step = system.foresight.hours or _BLOCK_HOURS
        starts = range(horizon.year_of(self.hour).start, stop, step)
        blocks = [slice(start, min(start + step, stop)) for start in starts]
        operation = operation_of(draw, self._dispatcher, horizon)
        state = operation.first_state(starts[0], 1)
        assert state is not None
        return (outcome for outcome, _ in operation.advance(blocks, self._samples, state))
