"""The ``mcsim`` command."""

import sys
import warnings

from mcsim.cli import process, terminal
from mcsim.cli.commands import app
from mcsim.errors import InputError


def main() -> None:
    """Run the command line, and turn the faults that are not mcsim's own into messages."""
    process.tune()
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
