"""Lending a model to another study of the same problem, which then need not train one."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

import numpy as np

from mcsim.arrays import Floats
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.formulation import Formulation
from psnn.interface import Status, Weights

TRIAL_CASES = 256
MOST_MODELS = 32


@dataclass
class Lender:
    """The latest model of each problem. ``cases`` is the size of the study that may borrow."""

    cases: int = 0
    _models: dict[tuple, tuple[Weights, Weights | None]] = field(default_factory=dict)

    @contextmanager
    def serving(self, cases: int) -> Iterator[None]:
        """Be the `current_lender` for a study of so many cases."""
        self.cases, token = cases, current_lender.set(self)
        try:
            yield
        finally:
            current_lender.reset(token)

    def keep(self, model: Dispatcher, architecture: str) -> None:
        self._models[_key(model.formulation, architecture)] = model.weights, model.relu
        if len(self._models) > MOST_MODELS:
            del self._models[next(iter(self._models))]

    def lend(
        self, formulation: Formulation, architecture: str, draw: Callable[[int], Floats], count: int
    ) -> Dispatcher | None:
        """Return a model that would miss fewer cases than the ``count`` that training solves."""
        if not (weights := self._models.get(_key(formulation, architecture))):
            return None
        model = Dispatcher(formulation, *weights)
        if self.cases <= count:
            return model
        status = model.dispatch(draw(TRIAL_CASES))["status"]
        misses = np.count_nonzero(status != Status.NETWORK.value) + 1  # A trial may see none.
        return model if misses / TRIAL_CASES * self.cases <= count else None


current_lender: ContextVar[Lender | None] = ContextVar("lender", default=None)


def _key(formulation: Formulation, architecture: str) -> tuple:
    return formulation.fingerprint, architecture, formulation.system.has_foresight
