from pathlib import Path

import pytest

from mcsim.cli import process

# As in the command. With a worker on each core, the libraries' threads only wait for each other.
process.use_one_thread()
process.collect_seldom()
process.keep_freed_memory()

pytest_plugins = [
    f"tests.fixtures.{name}"
    for name in ("commands", "models", "operated", "reports", "stores", "tallies")
]

SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MCSIM_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the publishers' data files are not in ../shared/data")
    return SHARED_DATA
