"""The ``mcsim`` command."""

import os
import sys
import warnings

from mcsim.cli import terminal
from mcsim.cli.commands import app
from mcsim.errors import InputError

# The workers are the only parallelism. These are read once, when each library is first imported.
_THREAD_POOLS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


def main() -> None:
    """Run the command line, and turn the faults that are not mcsim's own into messages."""
    os.environ.update(dict.fromkeys(_THREAD_POOLS, "1"))
    terminal.prepare()
    warnings.showwarning = terminal.show_warning
    try:
        app(prog_name="mcsim")
    except InputError as error:
        terminal.error(str(error))
        sys.exit(terminal.Status.BAD_INPUT)
    except (OSError, MemoryError) as error:
        terminal.error(f"{terminal.cause(error)}.")
        sys.exit(terminal.Status.FAULT)
