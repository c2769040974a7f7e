"""Why a window has no schedule."""

import numpy as np
import pandas as pd

from mcsim.arrays import Floats
from mcsim.dispatch.dispatcher import Dispatcher
from mcsim.dispatch.infeasible import MUST_RUN, why_unsolved
from mcsim.dispatch.variables import Status
from mcsim.storage.prediction import offer_all


def why_window_unsolved(dispatcher: Dispatcher, idle: Floats, time: pd.DatetimeIndex) -> str:
    """Name the hour that is the cause: one that no store can mend, or else one that needs them.

    ``idle`` holds one sample's drawn inputs for the hours ``time``.
    """
    offered = idle.copy()
    offer_all(dispatcher.system, offered)
    for inputs, condition in (
        (offered, "has none"),
        (idle, "has none without the stores, which cannot make up for every such hour"),
    ):
        unsolved = dispatcher.dispatch(inputs).status == Status.UNSOLVED.value
        if unsolved.any():
            at = int(np.argmax(unsolved))
            return (
                "With foresight, a window is unsolved unless each hour that it sees has a "
                f"dispatch. {time[at]:%Y-%m-%d %H:%M} {condition}. "
                + why_unsolved(dispatcher.formulation, inputs[:, at])
            )
    if dispatcher.system.scheduled:
        return (
            "Each hour of its window has a dispatch with every unit on, so the schedule may have "
            f"switched off one that is needed. {MUST_RUN}"
        )
    return (
        "Each hour of its window has a dispatch, but no schedule of the stores could be proved "
        "optimal. Look for stores whose figures are extremely large or small, or shorten "
        "foresight.hours."
    )
