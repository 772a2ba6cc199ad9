"""`solve_ils` on uneven real labels and on constellations."""

from fractions import Fraction

import numpy as np
import pytest
import reference
from hard_matrices import KINDS, random_matrix

import qaware
from qaware import Constellation

LABELS = [np.array([-1.5, -0.4, 0, 2]), Constellation.phases(8), Constellation([0, 1, 0.3j, -2 - 1j, 1 + 1j])]


def random_labels(rng):
    count = int(rng.choice([2, 3, 4, 5, 8, 16, 40]))
    real = np.cumsum(10 ** rng.uniform(-2, 0, max(count, 3)))
    plane = rng.normal(size=(count, 2)) @ [1, 1j] + rng.choice([0, 3])
    choices = [real - rng.choice(real), Constellation.phases(count), Constellation(plane * 10 ** rng.uniform(-3, 3))]
    return [*choices, Constellation.square(real[:3]), Constellation(real)][rng.integers(5)]


def values_of(labels, A):
    if isinstance(labels, Constellation):
        return labels.points
    return np.add.outer(labels, 1j * labels).ravel() if np.iscomplexobj(A) else labels


def random_problem(rng, kind, candidates):
    labels, is_complex = random_labels(rng), rng.random() < 0.6

    def normal(*shape):
        return rng.normal(size=shape) + (1j * rng.normal(size=shape) if is_complex else 0)

    values = values_of(labels, normal(1))
    n = int(rng.integers(1, max(1, int(np.log(candidates) / np.log(len(values)))) + 1))
    A = random_matrix(rng, kind, n, normal)
    spread = values.std() * (10 ** rng.uniform(0, 3) if kind == "far" else 0.5)
    y = A @ (rng.choice(values, n) + spread * normal(n)) + rng.choice([0, spread]) * np.abs(A).mean() * normal(len(A))
    return A, y * (kind != "ties" or rng.random() < 0.5), labels


def assert_optimal(result, least, A, y, labels):
    values = values_of(labels, A)
    assert result.optimal
    assert np.isin(result.x, values).all()
    noise = 1e-13 * (np.linalg.norm(y) + np.linalg.norm(A) * np.abs(values).max() * A.shape[1])
    assert abs(np.sqrt(result.cost) - np.linalg.norm(y - A @ result.x)) <= noise
    assert np.sqrt(result.cost) <= np.sqrt(least) * (1 + 1e-10) + noise


def least_cost(A, y, labels):
    return (abs(y - reference.all_vectors(values_of(labels, A), A.shape[1]) @ A.T) ** 2).sum(1).min()


@pytest.mark.parametrize("kind", KINDS)
def test_exact_methods_equal_brute_force(kind):
    rng = np.random.default_rng(KINDS.index(kind))
    for _ in range(300):
        problem = random_problem(rng, kind, 3000)
        least = least_cost(*problem)
        for method in ("sd", "exhaustive"):
            assert_optimal(qaware.solve_ils(*problem, method=method), least, *problem)
        if kind == "plain":  # as wide as the tree
            assert qaware.solve_ils(*problem, method="kbest", width=4096).cost == pytest.approx(least)


@pytest.mark.parametrize("kind", KINDS)
def test_larger_trees_equal_exhaustive_search(kind):
    rng = np.random.default_rng(100 + KINDS.index(kind))
    for _ in range(80):
        problem = random_problem(rng, kind, 10**4 if kind == "scaled" else 10**6)
        assert_optimal(qaware.solve_ils(*problem), qaware.solve_ils(*problem, method="exhaustive").cost, *problem)


def test_an_even_grid_gives_the_same_answer_as_a_constellation():
    rng, labels = np.random.default_rng(0), np.arange(4) - 1.5
    A, y = rng.normal(size=(20, 10, 10, 2)) @ [1, 1j], rng.normal(0, 4, (20, 10, 2)) @ [1, 1j]
    np.testing.assert_array_equal(
        qaware.solve_ils(A, y, Constellation.square(labels)).x, qaware.solve_ils(A, y, labels).x
    )


@pytest.mark.parametrize("labels", [[-2, 0, 1, 5], Constellation([-2, 1j, 1 + 3j])])
def test_proofs_hold_in_exact_arithmetic_at_any_scale(labels):
    rng, exact = np.random.default_rng(1), np.frompyfunc(Fraction, 1, 1)

    def costs(x):
        return sum(((exact(part(y)) - exact(part(x)) @ exact(A).T) ** 2).sum(-1) for part in (np.real, np.imag))

    for _ in range(100):
        A = rng.integers(-6, 7, (rng.integers(1, 5), rng.integers(1, 4))).astype(float)
        A *= 2.0 ** (rng.integers(0, 61, len(A)) * rng.integers(0, 2, len(A)))[:, None]
        values = np.array(values_of(labels, A), ndmin=1) + 0.0
        y = A @ rng.choice(values, A.shape[1]) + rng.integers(-3, 4, len(A))
        result = qaware.solve_ils(A, y, labels)
        assert result.optimal
        assert costs(result.x) == costs(reference.all_vectors(values, A.shape[1])).min()


@pytest.mark.parametrize("method", ["sd", "exhaustive", "kbest"])
@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize(("of_A", "of_y"), [((), (5,)), ((6,), (6,)), ((3,), (2, 1)), ((0,), ())])
def test_a_batch_on_two_workers_equals_separate_calls(of_A, of_y, labels, method):
    rng = np.random.default_rng(6)
    A, y = (rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in ((*of_A, 4, 3), (*of_y, 4)))
    for number, matrix in enumerate(A.reshape(-1, 4, 3)[1:3]):
        matrix[:, number] *= (0, 1e-12)[number]
    together, batch = qaware.solve_ils(A, y, labels, method=method, workers=2), np.broadcast_shapes(of_A, of_y)
    assert together.x.shape == (*batch, 3)
    for index in np.ndindex(batch):
        own = np.broadcast_to(A, (*batch, 4, 3))[index], np.broadcast_to(y, (*batch, 4))[index]
        alone = qaware.solve_ils(*own, labels, method=method)
        np.testing.assert_array_equal(together.x[index], alone.x)
        assert (together.cost[index], together.optimal[index]) == (alone.cost, alone.optimal)


@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize("budget", [1, 100, 5000, 50_000])
def test_a_budget_that_runs_out_is_reported(budget, labels):
    rng = np.random.default_rng(0)
    A = np.vstack([100 * rng.normal(size=(16, 64)), np.eye(64)])
    result = qaware.solve_ils(A, A @ rng.normal(0, 0.5, 64), labels, max_nodes=budget)
    assert not result.optimal
    assert 0 < result.nodes <= max(budget, 64)
    assert np.isin(result.x, values_of(labels, A)).all()


def test_optimal_is_never_claimed_wrongly_under_a_tight_budget():
    rng, claims = np.random.default_rng(1), 0
    for _ in range(300):
        problem = random_problem(rng, "low rank plus ridge", 10**5)
        result = qaware.solve_ils(*problem, max_nodes=int(rng.integers(5, 200)))
        if result.optimal:
            claims += 1
            assert_optimal(result, qaware.solve_ils(*problem, method="exhaustive").cost, *problem)
    assert 0 < claims < 300
