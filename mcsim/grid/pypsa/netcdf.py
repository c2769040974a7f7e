"""The variables of a netCDF file."""

import io
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

from mcsim.errors import InputError
from mcsim.grid.pypsa import unpack
from mcsim.grid.pypsa.attributes import MAX_VALUES, Variables, wanted_variables
from mcsim.text import quote

# A sound file takes a fraction of this.
SECONDS, SECONDS_PER_MB = 20.0, 0.2

_SAVE_AGAIN = "Copy it again, or save it again with PyPSA's export_to_netcdf."


def read_netcdf(path: Path) -> Variables:
    """Return the file's variables. Each of its attributes is one too."""
    request = {
        "path": str(path),
        "wanted": list(wanted_variables()),
        "max_values": MAX_VALUES,
        "seconds": SECONDS + SECONDS_PER_MB * path.stat().st_size / 2**20,
    }
    ended = subprocess.run(
        [sys.executable, "-P", unpack.__file__],
        input=json.dumps(request).encode(),
        capture_output=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    if ended.returncode == unpack.TOO_LARGE:
        raise InputError(
            f"{path}: unpacked, the network passes the limit of {MAX_VALUES:,} values. Keep fewer "
            "snapshots, or cluster it."
        )
    if ended.returncode:
        said = re.search("(?m)^Cause: (.+)", ended.stderr.decode(errors="replace"))
        cause = f" ({quote(said[1])})" if said else ""
        raise InputError(f"{path}: the file is damaged, or is not netCDF{cause}. {_SAVE_AGAIN}")
    arrays = dict(np.load(io.BytesIO(ended.stdout), allow_pickle=False))
    header = json.loads(arrays.pop(unpack.HEADER).item())
    attributes = {name: np.array([value]) for name, value in header["attributes"].items()}
    return dict.fromkeys(header["variables"]) | attributes | arrays
