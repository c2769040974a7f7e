"""Cutting and corrupting a small file, to see that its reader ends with a result or a message."""

import faulthandler
import re
import sys
import warnings

import numpy as np

from mcsim.errors import InputError, InputWarning

_HANG_SECONDS = 120
_WORD = re.compile(rb"[\w.+-]+")
_ODD = b"|0|-1|0.5|1e308|-1e308|1e-320|nan|inf|99999999999999999999|x|'|\"|,|;|\n|\0|\xff|\xc2\xb2"


def corruptions(content, count, seed=0):
    """Yield copies that are cut, have a bit flipped, a word replaced, or a line lost or doubled."""
    rng = np.random.default_rng(seed)
    words, odd = list(_WORD.finditer(content)), _ODD.split(b"|")
    lines = content.splitlines(keepends=True)
    for _ in range(count):
        at, line = rng.integers(len(content)), rng.integers(len(lines))
        word, other = (words[k] for k in rng.integers(len(words), size=2))
        match rng.integers(8):
            case 0:
                yield content[:at]
            case 1:
                yield content[:at] + bytes([content[at] ^ 1 << rng.integers(8)]) + content[at + 1 :]
            case 2:
                yield b"".join(lines[:line] + lines[line + 1 :])
            case 3:
                yield b"".join(lines[: line + 1] + lines[line:])
            case 4:
                yield content[: word.start()] + other[0] + content[word.end() :]
            case _:
                yield content[: word.start()] + odd[rng.integers(len(odd))] + content[word.end() :]


def assert_read_or_refused(read, path, count=150, seed=0):
    """Call ``read()`` with each corruption of a file in place. A hang ends the test run."""
    original, refused = path.read_bytes(), 0
    faulthandler.dump_traceback_later(_HANG_SECONDS, exit=True, file=sys.__stderr__)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            read()
            for content in corruptions(original, count, seed):
                path.write_bytes(content)
                try:
                    read()
                except InputError:
                    refused += 1
                except Exception as error:
                    error.add_note(f"{path.name} began with {content[:2000]!r}")
                    raise
    finally:
        faulthandler.cancel_dump_traceback_later()
        path.write_bytes(original)
    assert refused, f"No corruption of {path.name} was noticed. Is it read at all?"
