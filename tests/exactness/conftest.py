import pytest

from tests.exactness.builders import trained, untrained


@pytest.fixture(params=[untrained, trained])
def model(request):
    """A maker of dispatchers. What a model has learnt must change nothing but its speed."""
    return request.param
