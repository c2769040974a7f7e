from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mcsim.dispatch.rows import Rows
from mcsim.tally.moments import Moments


@pytest.mark.parametrize(("replicates", "in_round"), [(None, 1), (3, 1), (16, 1), (31, 1), (8, 7)])
@pytest.mark.parametrize(("first", "width"), [(0, 1), (5, 15), (0, 16), (200, 137), (4096, 1000)])
def test_moments_and_group_sums_are_numpys(replicates, in_round, first, width):
    groups, year = replicates or 128, np.array([0, 0, 1])
    values = np.random.default_rng(width).normal(size=(3, len(year), width))
    values[1], values[2] = values[1] + 1e8, -0.1
    source, positions = np.array([2, 0, 0, 1]), np.array([0, 1, 3, 4])
    subject = SimpleNamespace(
        series=SimpleNamespace(size=7), replicates=replicates, groups=groups, in_round=in_round
    )
    block = SimpleNamespace(subject=subject, hours=len(year), first=first, width=width)
    kept = Moments.of(block, year, np.zeros((2, 6, groups)))
    kept.enter(Rows.of(values.reshape(3, -1), positions, source), slice(2, 7), slice(1, 6))

    cases, member = values[source], np.eye(groups)[(first + np.arange(width)) // in_round % groups]
    mean, squares, least, most = kept.moments[:, :, 2 + positions].transpose(0, 2, 1)
    assert_allclose(mean, cases.mean(axis=2), rtol=1e-14, atol=1e-15)
    assert_allclose(squares, width * cases.var(axis=2), rtol=1e-9, atol=1e-20)
    assert_array_equal([least, most], [cases.min(axis=2), cases.max(axis=2)])
    for index, sums in enumerate(kept.sums):
        expected = cases[:, year == index].sum(axis=1) @ member
        assert_allclose(sums[1 + positions], expected, rtol=1e-13, atol=1e-13)
    if replicates:
        deviations = kept.deviations[:, 2 + positions].transpose(1, 0, 2)
        assert_allclose(deviations, (cases - mean[:, :, None]) @ member, atol=1e-12)
    assert not kept.moments[:, :, [0, 1, 4]].any()
    assert not kept.sums[:, [0, 3]].any()
