import pytest

from tests.statistics.studies import Study, dispatch, draw, system_of


@pytest.fixture(scope="session")
def study():
    system = system_of()
    return Study(system, dispatch(system, draw(samples=120)))


@pytest.fixture(scope="session")
def results(study, tmp_path_factory):
    return study.results(tmp_path_factory.mktemp("results"), width=50)
