import pytest

from mcsim.sampling.sampler import Sampler
from tests.exactness.builders import trained, untrained


@pytest.fixture(params=[untrained, trained])
def model(request):
    """A maker of dispatchers. What a model has learnt must change nothing but its speed."""
    return request.param


@pytest.fixture(scope="module")
def brief_training():
    """Train on a few hundred cases, which is quicker and leaves more to the walk."""
    draw = Sampler.training_inputs
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Sampler, "training_inputs", lambda self, count: draw(self, 600))
        yield
