"""The example scenarios that come with mcsim."""

from pathlib import Path

from mcsim.cache import write_atomically
from mcsim.errors import InputError


def copy_examples(folder: Path) -> tuple[list[Path], list[Path]]:
    """Copy the examples into ``folder``. Return what it now holds as shipped, and what differs.

    A file that is already there is never replaced, since the user may have changed it.
    """
    source = _examples()
    shipped: list[Path] = []
    changed: list[Path] = []
    try:
        for original in sorted(path for path in source.rglob("*") if path.is_file()):
            copy = folder / original.relative_to(source)
            if not copy.exists():
                write_atomically(copy, original.read_bytes())
            same = copy.is_file() and copy.read_bytes() == original.read_bytes()
            (shipped if same else changed).append(copy)
    except OSError as error:
        raise InputError(
            f"{folder}: the examples cannot be written here: {error.strerror}. "
            "Choose another folder."
        ) from None
    return shipped, changed


def _examples() -> Path:
    """Return the folder inside an installed package, or else the one at the top of a checkout."""
    package = Path(__file__).parents[1]
    installed = package / "examples"
    return installed if installed.is_dir() else package.parent / "scenarios"
