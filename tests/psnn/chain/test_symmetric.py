"""The tiled matrix, against the same operations on a dense one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from psnn.chain.symmetric import Symmetric, add_row, collect, insert, remove, remove_all, sweep
from psnn.compiler.kernels import kernel
from psnn.compiler.reference import by_reference
from psnn.sparse.vectors import Terms

ROWS = 1100  # More groups than one word has bits.
INSERT, REMOVE, SWEEP, READ, CLEAR = range(5)


@kernel
def act(matrix, terms, action, a, b):
    at, listed = by_reference(matrix), by_reference(terms)
    if action == INSERT:
        insert(at, a, listed)
    elif action == REMOVE:
        remove(at, a)
    elif action == SWEEP:
        return sweep(at, a, b, 1.0, 1.0 if a == b else -1.0)
    elif action == READ:
        add_row(at, a, 1.0)
        collect(at, listed, 0.0)
    else:
        remove_all(at)
    return True


def tiled(dense, slots, width=256):
    matrix = Symmetric.empty(ROWS, width)
    matrix.scale[:] = 1.0
    for k, slot in enumerate(slots):
        row = Terms(slots.astype(np.uint32), dense[k].copy(), np.array([k + 1]))
        act(matrix, row, INSERT, slot, slot)
    return matrix


def read(matrix, slots):
    dense, terms = np.zeros((len(slots), ROWS)), Terms.empty(ROWS)
    for row, slot in zip(dense, slots, strict=True):
        act(matrix, terms, READ, slot, slot)
        row[terms.at[: terms.size[0]]] = terms.weight[: terms.size[0]]
    return dense[:, slots]


def swept(dense, rows):
    inverse = np.linalg.inv(dense[np.ix_(rows, rows)])
    signs, along = np.array([1.0, -1.0])[: len(rows)], dense[:, rows] @ inverse
    result = dense - along @ dense[rows]
    result[:, rows], result[rows] = along * signs, (along * signs).T
    result[np.ix_(rows, rows)] = -inverse * np.outer(signs, signs)
    return result


@pytest.fixture
def example():
    """A sparse matrix whose diagonal is positive and negative by turns, and its slots."""
    random = np.random.default_rng(0)
    half = np.triu(random.normal(size=(60, 60)) * (random.random((60, 60)) < 0.05), 1)
    half[2, 3] = 1.5
    return half + half.T + np.diag([5.0, -5.0] * 30), random.permutation(ROWS)[:60]


def test_sweeps_and_removals_match_a_dense_matrix_and_keep_it_symmetric(example):
    dense, slots = example
    dense[2, 2] = dense[3, 3] = 0.0
    matrix, terms = tiled(dense, slots), Terms.empty(1)
    for rows in [2, 3], [0], [5], *([k, k + 1] for k in range(6, 40, 2)):
        assert act(matrix, terms, SWEEP, slots[rows[0]], slots[rows[-1]])
        act(matrix, terms, REMOVE, slots[40 + rows[0] // 2], 0)
        dense = swept(dense, rows)
        dense[40 + rows[0] // 2] = dense[:, 40 + rows[0] // 2] = 0.0
        found = read(matrix, slots)
        assert_allclose(found, dense, atol=1e-9)
        assert_array_equal(found, found.T)
    act(matrix, terms, CLEAR, 0, 0)
    assert not matrix.entry.any()
    assert not matrix.filled.any()


def test_rounding_leaves_no_entries_behind(example):
    dense, slots = example
    matrix = tiled(dense, slots)
    for slot in *slots[:30], *slots[:30]:
        act(matrix, Terms.empty(1), SWEEP, slot, slot)
    assert_array_equal(read(matrix, slots) != 0, dense != 0)


def test_a_matrix_without_room_says_so(example):
    assert not tiled(*example).overflowed[0]
    assert tiled(*example, width=16).overflowed[0]


def test_a_singular_block_is_refused():
    matrix = tiled(np.ones((2, 2)), np.array([3, 40]))
    assert not act(matrix, Terms.empty(1), SWEEP, 3, 40)
