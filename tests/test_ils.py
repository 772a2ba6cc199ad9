import tracemalloc

import numpy as np
import pytest
import reference
from hard_matrices import KINDS, random_matrix

import qaware
from qaware._ils import search
from qaware._numerics import loops
from qaware._sd import INGREDIENTS, Decoder

# Every search route by itself, and the lattice route without each of its parts.
ROUTES = [(), ("lattice",), ("lattice", "ordering"), ("box",), ("box", "ellipsoid", "lll", "scouting")]
# Small trees reach the vector search only without "box" and "depth".
QUEUES = ("box", "depth")
ROUTES += [QUEUES, (*QUEUES, "ellipsoid", "lll", "scouting", "guard")]
ROUTES += [(*QUEUES, name) for name in INGREDIENTS if name not in (*QUEUES, "lattice")]


def random_problem(rng, kind, candidates):
    levels = int(rng.choice([2, 2, 3, 4, 5, 8]))
    is_complex = rng.random() < 0.4
    most = max(1, int(np.log(candidates) / np.log(levels)) // (1 + is_complex))
    n = int(rng.integers(max(1, most // 2), most + 1))

    def normal(*shape):
        return rng.normal(size=shape) + (1j * rng.normal(size=shape) if is_complex else 0)

    A = random_matrix(rng, kind, n, normal)
    labels = (np.arange(levels) - rng.choice([(levels - 1) / 2, 0, levels // 2])) * rng.choice([1, 0.3, 7])
    spread = np.ptp(labels) * (10 ** rng.uniform(0, 3) if kind == "far" else 0.35)
    y = A @ (labels.mean() + spread * normal(n)) + rng.choice([0, 0.3]) * np.abs(A).mean() * normal(len(A))
    return A, y * (kind != "ties" or rng.random() < 0.5), labels


def assert_optimal(result, least, A, y, labels):
    assert result.optimal
    assert np.isin(result.x.real, labels).all()
    assert np.isin(result.x.imag, labels).all() or not np.iscomplexobj(A)
    # Rounding can move a residual by this much.
    noise = 1e-13 * (np.linalg.norm(y) + np.linalg.norm(A) * np.abs(labels).max() * A.shape[1])
    assert abs(np.sqrt(result.cost) - np.linalg.norm(y - A @ result.x)) <= noise
    assert np.sqrt(result.cost) <= np.sqrt(least) * (1 + 1e-10) + noise


@pytest.mark.parametrize("kind", KINDS)
def test_exact_methods_equal_brute_force(kind):
    rng = np.random.default_rng(KINDS.index(kind))
    for _ in range(400):
        problem = random_problem(rng, kind, 2000)
        least = reference.least_cost(*problem)
        for method in ("sd", "exhaustive"):
            assert_optimal(qaware.solve_ils(*problem, method=method), least, *problem)


@pytest.mark.parametrize("kind", KINDS)
def test_every_route_equals_exhaustive_search(kind):
    rng = np.random.default_rng(100 + KINDS.index(kind))
    for _ in range(120):
        problem = random_problem(rng, kind, 10 ** rng.uniform(1, 6))
        least = qaware.solve_ils(*problem, method="exhaustive").cost
        for without in ROUTES:
            result = search(*problem, "sd", 10**7 if "ellipsoid" not in without else 10**5, without)
            # With no ellipsoid, the lattice search may never leave a region that lies outside the box.
            if result.optimal or "ellipsoid" not in without:
                assert_optimal(result, least, *problem)


def precoding_problem(rng, n, levels, strength):
    A = np.vstack([strength * rng.normal(size=(n // 4, n)), np.eye(n)])
    return A, A @ rng.normal(0, 0.25 * levels**0.9, n), np.arange(levels) - (levels - 1) / 2


@pytest.mark.parametrize(("n", "levels", "strength"), [(26, 2, 30), (20, 4, 10), (22, 8, 3), (20, 16, 10)])
def test_large_trees_agree_with_the_plain_box_search(n, levels, strength):
    rng = np.random.default_rng(n)
    for _ in range(6):
        problem = precoding_problem(rng, n, levels, strength)
        plain = search(*problem, "sd", 10**9, ("lattice",))
        assert plain.optimal
        assert_optimal(qaware.solve_ils(*problem), plain.cost, *problem)


@pytest.mark.parametrize("levels", [2, 4, 8, 2**16])
def test_scouting_guarding_and_deep_reduction_keep_the_optimum(levels):
    rng = np.random.default_rng(levels)
    for _ in range(5):
        problem = precoding_problem(rng, 32, levels, 30)
        result = qaware.solve_ils(*problem)
        for name in ("guard", "single", "depth", "deep", "ordering"):
            other = search(*problem, "sd", 10**8, (name,))
            assert other.optimal
            assert_optimal(result, other.cost, *problem)
        assert result.cost <= qaware.solve_ils(*problem, method="kbest", width=512).cost * (1 + 1e-9)


@pytest.mark.parametrize("precision", [(), ("single",)])
@pytest.mark.parametrize("levels", [2, 3, 16, 2**16])
def test_near_ties_are_told_apart(levels, precision):
    """The target lies midway between two answers, and a little towards one: far less than single precision resolves."""
    rng, labels = np.random.default_rng(levels), np.arange(float(levels))
    for _ in range(60):
        A = rng.normal(size=(14, 10)) * 10 ** rng.uniform(-1, 1, 10)
        first = rng.integers(1, levels, 10).astype(float)
        second = first - np.eye(10)[np.argmin(np.linalg.norm(A, axis=0))]
        y = A @ ((first + second) / 2 + rng.choice([-1e-7, 1e-7]) * (first - second))
        result, plain = (
            search(A, y, labels, "sd", 10**7, without) for without in ((*QUEUES, *precision), ("lattice",))
        )
        assert result.optimal
        np.testing.assert_array_equal(result.x, plain.x)


def near_tie(rng, strength):
    """A problem on 16 levels, its best answer, and a second one that costs about 1e-9 more."""

    def best(y):
        return search(A, y, np.arange(16.0), "sd", 10**7, ("single",)).x

    while True:
        A = np.vstack([strength * rng.normal(size=(2, 6)), np.eye(6)])
        near = A @ rng.integers(0, 16, 6) + rng.normal(size=8)
        loser, winner = best(near), best(near + 2 * rng.normal(size=8))
        if (line := A @ (winner - loser)).any():
            # The target moves along the line between the two, to just past the tie. A third answer may be better there.
            y = near + ((A @ (winner + loser) / 2 - near) @ line / (line @ line) + 1e-9) * line
            if np.array_equal(best(y), winner):
                return A, y, winner, loser


@pytest.mark.parametrize("without", [(), ("lll",)])
@pytest.mark.parametrize("strength", [1, 100])
def test_a_winner_on_the_rim_of_the_ball_is_found(strength, without):
    """The loser of a near tie sets the radius, so only the slack for rounding lets the search reach the winner.

    The slack's main term decides where strong rows meet a basis that is not reduced.
    """
    rng = np.random.default_rng(0)
    for _ in range(60):
        A, y, winner, loser = near_tie(rng, strength)
        decoder, codes = Decoder(*A.shape, 16, (*QUEUES, *without)), loser[None].astype(np.intc)
        decoder.load(A)
        decoder.solve(y[None], codes, np.array([10**7]), optimal := np.zeros(1, np.uint8))
        assert optimal[0]
        np.testing.assert_array_equal(codes[0], winner)


@pytest.mark.parametrize("spread", [1e2, 1e4, 1e6])
def test_weights_too_far_apart_for_single_precision(spread):
    rng = np.random.default_rng(0)
    for _ in range(40):
        A = np.linalg.qr(rng.normal(size=(9, 9)))[0] * np.where(rng.random(9) < 0.3, spread, 1) + 0.3 * np.eye(9)
        problem = A, A @ rng.integers(0, 4, 9) + rng.normal(size=9), np.arange(4.0)
        least = qaware.solve_ils(*problem, method="exhaustive").cost
        assert_optimal(search(*problem, "sd", 10**7, QUEUES), least, *problem)


@pytest.mark.parametrize("precision", [(), ("single",)])
def test_every_version_of_the_loops_visits_the_same_nodes(precision):
    problem, found = precoding_problem(np.random.default_rng(0), 36, 4, 30), []
    try:
        while loops.use_version(len(found)):
            result = search(*problem, "sd", 10**8, precision)
            found.append((result.nodes, result.x.tolist()))
    finally:
        loops.use_version(0)
    assert found[0][0] > 10_000
    if len(found) < 2:
        pytest.skip("this build has one version of the loops")
    assert found == found[:1] * len(found)


def test_the_largest_search_stays_under_20_mb():
    tracemalloc.start()
    Decoder(128, 128, 8)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 1e6 < peak < 20e6


@pytest.mark.parametrize("method", ["sd", "exhaustive", "kbest", "ep"])
@pytest.mark.parametrize(("of_A", "of_y"), [((6,), (6,)), ((6,), ()), ((2, 1), (3,)), ((3,), (2, 1)), ((0,), ())])
def test_a_batch_of_matrices_equals_separate_calls(of_A, of_y, method):
    rng, labels = np.random.default_rng(6), [-3, -1, 1, 3]
    A, y = (rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in ((*of_A, 4, 3), (*of_y, 4)))
    for number, matrix in enumerate(A.reshape(-1, 4, 3)[1:3]):
        matrix[:, number] *= (0, 1e-12)[number]
    together, batch = qaware.solve_ils(A, 3 * y, labels, method=method, workers=2), np.broadcast_shapes(of_A, of_y)
    assert together.x.shape == (*batch, 3)
    for index in np.ndindex(batch):
        own = np.broadcast_to(A, (*batch, 4, 3))[index], 3 * np.broadcast_to(y, (*batch, 4))[index]
        alone = qaware.solve_ils(*own, labels, method=method)
        np.testing.assert_array_equal(together.x[index], alone.x)
        assert (together.cost[index], together.optimal[index]) == (alone.cost, alone.optimal)


@pytest.mark.parametrize("of_A", [(), (50,)])
def test_workers_change_nothing_even_where_the_budget_runs_out(of_A):
    rng = np.random.default_rng(7)
    A = np.concatenate([30 * rng.normal(size=(*of_A, 10, 48)), np.broadcast_to(np.eye(48), (*of_A, 48, 48))], -2)
    y = (A @ rng.normal(0, 1.6, (50, 48, 1)))[..., 0]
    one, three = (qaware.solve_ils(A, y, np.arange(8) - 3.5, max_nodes=20_000, workers=n) for n in (1, 3))
    assert not one.optimal.all()
    for ours, theirs in zip(vars(one).values(), vars(three).values(), strict=True):
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("method", ["sd", "exhaustive"])
def test_a_heavy_row_imposes_its_equation(method):
    A = np.vstack([np.eye(4), 2.0**46 * np.array([-2, 2, -4, -6])])
    result = qaware.solve_ils(A, [-4, 3, 2, 0, 12 * 2.0**46], range(-3, 4), method=method)
    assert (result.cost, result.optimal) == (4, True)


@pytest.mark.parametrize("scaled", ["rows", "columns", "both"])
def test_proofs_hold_in_exact_arithmetic_at_any_scale(scaled):
    rng, whole = np.random.default_rng(len(scaled)), np.frompyfunc(int, 1, 1)
    for _ in range(250):
        n, labels = rng.integers(1, 5), np.arange(-2, rng.integers(0, 3))
        A = rng.integers(-6, 7, (rng.integers(1, n + 3), n)).astype(float)
        rows, columns = (2.0 ** (rng.integers(0, 61, size) * rng.integers(0, 2, size)) for size in A.shape)
        rows, columns = rows ** (scaled != "columns"), columns ** (scaled != "rows")
        A *= rows[:, None] * columns
        y = A @ rng.choice(labels, n) + rng.integers(-3, 4, len(A)) * rng.choice([0, 1, rows.max()], len(A))
        least = ((whole(y) - whole(reference.all_vectors(labels, n)) @ whole(A).T) ** 2).sum(1).min()
        for method in ("sd", "exhaustive"):
            result = qaware.solve_ils(A, y, labels, method=method)
            cost = ((whole(y) - whole(A) @ whole(result.x)) ** 2).sum()
            assert result.optimal
            # Only a target far outside the box leaves a cost too large for a double to tell from the least.
            assert cost == least or (cost - least < 1e-12 * least and np.abs(y).max() > 1e4 * np.abs(A).max())
            assert result.cost == pytest.approx(cost)


def test_a_badly_scaled_problem_that_is_too_large_claims_no_proof():
    rng = np.random.default_rng(0)
    A = np.vstack([np.eye(150), 2.0**60 * rng.integers(1, 4, 150)])
    assert not qaware.solve_ils(A, np.append(rng.normal(size=150), 0), [-1, 0, 1], max_nodes=1e5).optimal


@pytest.mark.parametrize("budget", [1, 100, 5000, 50_000])
def test_a_budget_that_runs_out_is_reported(budget):
    A, y, labels = precoding_problem(np.random.default_rng(0), 64, 8, 100)
    result = qaware.solve_ils(A, y, labels, max_nodes=budget)
    assert not result.optimal
    assert 0 < result.nodes <= max(budget, 64)
    assert np.isin(result.x, labels).all()


def test_optimal_is_never_claimed_wrongly_under_a_tight_budget():
    rng = np.random.default_rng(1)
    claims = 0
    for _ in range(300):
        problem = precoding_problem(rng, 12, 3, 10)
        result = qaware.solve_ils(*problem, max_nodes=int(rng.integers(10, 400)))
        if result.optimal:
            claims += 1
            assert_optimal(result, qaware.solve_ils(*problem, method="exhaustive").cost, *problem)
    assert 0 < claims < 300


@pytest.mark.parametrize("method", ["sd", "exhaustive", "kbest", "ep"])
def test_several_targets_equal_separate_calls(method):
    rng = np.random.default_rng(2)
    A, y = rng.normal(size=(5, 4)) + 1j * rng.normal(size=(5, 4)), 3 * rng.normal(size=(2, 3, 5))
    together = qaware.solve_ils(A, y, [-1, 0, 1], method=method)
    assert together.x.shape == (2, 3, 4)
    for index in np.ndindex(2, 3):
        np.testing.assert_array_equal(together.x[index], qaware.solve_ils(A, y[index], [1, -1, 0], method=method).x)
    assert qaware.solve_ils(A, np.empty((0, 5)), [0, 1], method=method).x.shape == (0, 4)


def test_an_answer_does_not_depend_on_the_call_before():
    rng = np.random.default_rng(3)
    first, second = (precoding_problem(rng, 40, 8, 100) for _ in range(2))
    before = qaware.solve_ils(*first, max_nodes=20_000)
    qaware.solve_ils(*second, max_nodes=20_000)
    np.testing.assert_array_equal(qaware.solve_ils(*first, max_nodes=20_000).x, before.x)


def test_kbest_as_wide_as_the_tree_is_exact():
    rng = np.random.default_rng(4)
    for kind in KINDS[:2] * 50:
        problem = random_problem(rng, kind, 1000)
        result = qaware.solve_ils(*problem, method="kbest", width=4096)
        assert result.cost == pytest.approx(reference.least_cost(*problem))
        assert not result.optimal


@pytest.mark.parametrize("method", ["kbest", "ep"])
def test_approximate_methods(method):
    rng = np.random.default_rng(5)
    labels = np.arange(4) - 1.5
    A, sent = rng.normal(size=(60, 40)), rng.choice(labels, 40)
    np.testing.assert_array_equal(qaware.solve_ils(A, A @ sent + rng.normal(0, 0.3, 60), labels, method=method).x, sent)
    for kind in KINDS * 30:
        A, y, labels = random_problem(rng, kind, 10**6)
        result = qaware.solve_ils(A, y, labels, method=method)
        assert np.isin(result.x.real, labels).all()
        assert np.isfinite(result.cost)


def test_a_complex_target_with_a_real_matrix_counts_its_imaginary_part():
    result = qaware.solve_ils(np.eye(2), [1 + 2j, 0], [0, 1])
    assert (result.x.tolist(), result.cost) == ([1, 0], 4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": [[1, np.nan], [0, 1]]}, r"A\[0, 1\] is nan"),
        ({"y": [0, np.inf]}, r"y\[1\] is inf"),
        ({"A": [1, 2]}, "A must be a matrix"),
        ({"y": [1, 2, 3]}, "y must have shape"),
        ({"A": np.ones((3, 2, 2)), "y": np.ones((4, 2))}, "do not broadcast"),
        ({"A": np.broadcast_to(1.0, (10**9, 2, 2))}, "Split the batch"),
        ({"A": np.broadcast_to(1.0, (10**6, 1, 2, 2)), "y": np.broadcast_to(1.0, (10**6, 2))}, "too many targets"),
        ({"workers": 0}, "workers"),
        ({"labels": [0, 1, 3], "method": "ep"}, "evenly spaced"),
        ({"labels": [1, 1]}, "distinct"),
        ({"labels": [1]}, "labels must be a list"),
        ({"labels": [1j, 2j]}, "labels must hold real"),
        ({"method": "magic"}, "unknown method"),
        ({"max_nodes": 0}, "max_nodes"),
        ({"method": "ep", "max_nodes": 5}, "does not use max_nodes"),
        ({"width": 5}, "does not use width"),
        ({"A": np.eye(2) * 1e200}, "overflow"),
        ({"A": np.broadcast_to(1.0, (2, 10**7))}, "too large"),
        ({"A": np.ones((2, 64)), "method": "exhaustive"}, r"2\^64 candidates"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        qaware.solve_ils(**{"A": np.eye(2), "y": [0, 1], "labels": [0, 1], **change})
