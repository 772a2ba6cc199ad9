"""Each of pricing's kernels beside its twin in plain_pricing.py, under every condition."""

import numpy as np
import plain_pricing as plain
import pytest

import qaware
from qaware._alphabet import resolve
from qaware._covariance import Covariances
from qaware._downlink.pool import select_from
from qaware._downlink.pricing import Pricing
from qaware._methods.effort import Effort
from qaware._methods.interface import Link
from qaware._model import Chunk, Model
from qaware._numerics import loops
from qaware._search.column import search_once
from qaware.channels import multipath, rayleigh

MODELS = {
    "flat": Model(3, 10),
    "crowded": Model(6, 4),
    "bundle": Model(3, 10, bundle=5),
    "user antennas": Model(2, 10, user_antennas=3, streams=2),
    "groups": Model(3, 10, groups=5),
    "proportional-fair": Model(3, 10, objective="proportional-fair"),
    "max-min": Model(3, 10, objective="max-min"),
    "errors": Model(3, 10, error_rank=3),
    "errors that a bundle shares": Model(3, 10, bundle=4, error_rank=10),
    "everything": Model(3, 12, 3, 2, 2, 4, "max-min", 2, errors_differ=True),
}
ALPHABET = resolve(qaware.Quantizer(8), 1, 1, 1.0)[1]
LABELS = np.arange(8) - 3.5

each_condition = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
each_seed = pytest.mark.parametrize("seed", range(3))


def case(model, seed):
    """Unequal users, as the twin takes them and as `precode` does; and a precoder with even powers."""
    rng, (users, antennas, bundle, size, *_) = np.random.default_rng(seed), model
    H = multipath(users, 1, antennas, bundle, user_antennas=size, rng=rng, spacing=1e6)
    H = H * 10 ** rng.uniform(0, 1, (users * size, 1))
    arguments = {"H": H, "noise_power": 1, "weights": rng.uniform(0.3, 1, users), "objective": model.objective}
    arguments |= {"bundle": bundle, "user_antennas": size, "streams": model.streams}
    arguments |= {"power_group": antennas // model.groups}
    problem = plain.Problem(
        H.reshape(bundle, users, size, antennas), arguments["weights"], model.groups, model.objective
    )
    if model.error_rank:
        F = rayleigh(model.error_rank, antennas, size=(bundle if model.errors_differ else 1, users * size), rng=rng)
        C = arguments["error_covariance"] = plain.adjoint(F) @ F / model.error_rank
        problem = problem._replace(C=np.resize(C, (*problem.H.shape, antennas)))
    return problem, arguments, rayleigh(antennas, model.columns, rng=rng)


def as_link(model, arguments):
    """As the kernels take them."""
    H, weights, errors = arguments["H"][None], arguments["weights"][None], None
    if model.error_rank:
        covariances = Covariances(arguments["error_covariance"], H.shape[1:])
        errors = covariances.whitened(np.ones(()), 1, H.shape[1:2], Chunk(model, slice(0, 1), slice(0, model.bundle)))
    return Link(model, H, weights, errors)


@each_condition
@each_seed
def test_rates(model, seed):
    problem, arguments, P = case(model, seed)
    (rates,), (noise,), _ = as_link(model, arguments).score(P.T.copy()[None])
    np.testing.assert_allclose(rates * np.log(2), plain.rates(problem, P))
    assert noise == pytest.approx(plain.noise(problem, P, np.inf)[0])


@each_condition
@each_seed
def test_prices_forms_and_targets(model, seed):
    problem, arguments, P = case(model, seed)
    for column in range(model.columns):
        kernel = Pricing(model, ALPHABET, Effort())
        slopes, noise_price, B, target = kernel.model_of(as_link(model, arguments), P.T.copy(), column)
        form, expected = plain.form_and_target(problem, P, column)
        np.testing.assert_allclose(slopes, plain.objective(problem, P, 2)[1])
        assert noise_price == pytest.approx(plain.prices(problem, P)[1])
        np.testing.assert_allclose(B.conj().T @ B, form, atol=1e-8 * abs(form).max())
        np.testing.assert_allclose(target, expected, rtol=1e-6)


@each_condition
def test_the_twin_s_prices_are_the_objective_s_slopes(model):
    problem, _, P = case(model, 0)
    move, noise_price = rayleigh(model.antennas, 1, rng=9)[:, 0], plain.prices(problem, P)[1]
    form, target = plain.form_and_target(problem, P, 0)
    D = np.diag(np.repeat(plain.noise(problem, P, 2)[1], model.antennas // model.groups))
    # With V = V₀ + g gᴴ / (gᴴ w), the slope g − V₀ w is 2 g − V w; and V t is a multiple of g.
    V = noise_price * (D + form)
    g = V @ target
    g *= own_gain(problem, P) / np.vdot(g, P[:, 0]).real
    values = [plain.objective(problem, P + h * np.outer(move, np.eye(model.columns)[0]), 2)[0] for h in (1e-6, -1e-6)]
    assert (values[0] - values[1]) / 2e-6 == pytest.approx(2 * np.vdot(2 * g - V @ P[:, 0], move).real, rel=1e-4)


def own_gain(problem, P):
    """gᴴ w for the first column."""
    heard = problem.H[:, 0] @ P[:, :1]
    captured = plain.adjoint(heard) @ np.linalg.solve(plain.covariances(problem, P, 2)[0][:, 0], heard)
    return plain.objective(problem, P, 2)[1][0] * captured.real.mean()


@pytest.mark.parametrize(("rows", "antennas", "gain"), [(1, 5, 1), (3, 16, 10), (8, 20, 3), (6, 4, 30)])
@each_seed
def test_the_plan_and_rounding_with_feedback(rows, antennas, gain, seed):
    B, target = gain * rayleigh(rows, antennas, rng=seed), 2 * rayleigh(antennas, 1, rng=seed + 9)[:, 0]
    order, weights, codes = search_once(B, target, ALPHABET, Effort())
    assert sorted(order) == list(range(antennas))
    np.testing.assert_allclose(weights, plain.plan(B, order)[0], rtol=1e-5)
    np.testing.assert_array_equal(LABELS[codes].view(complex), plain.search(B, target, LABELS, order))


@each_condition
@each_seed
def test_selection(model, seed):
    problem, arguments, _ = case(model, seed)
    codes = np.random.default_rng(seed).integers(0, 8, (model.columns, 6, 2 * model.antennas), np.intc)
    expected = plain.select(problem, LABELS[codes].view(complex), [0] * model.columns)
    np.testing.assert_array_equal(select_from(as_link(model, arguments), codes, 3.5), expected)


@each_condition
def test_the_default_is_at_least_as_good_as_its_twin(model):
    ours = theirs = 0
    for seed in range(3):
        problem, arguments, _ = case(model, seed)
        ideal = qaware.precode(**arguments, method="infinite").matrix[0]
        # The twin has no rule for a beam that is switched off.
        ideal += 1e-3 * rayleigh(*ideal.shape, rng=0)
        theirs += plain.objective(problem, plain.pricing(problem, ideal, LABELS))[0]
        ours += plain.objective(problem, qaware.precode(**arguments).matrix[0])[0]
    assert 0.7 * ours < theirs < 1.002 * ours


@each_condition
@pytest.mark.parametrize(
    "options", [{}, {"effort": "fast"}, {"bits": 1}, {"method": "heuristic"}, {"method": "infinite"}], ids=str
)
def test_no_answer_depends_on_the_call_before(model, options):
    arguments, other = case(model, 0)[1] | options, case(model, 1)[1] | options
    first = qaware.precode(**arguments).matrix
    for change in ({"noise_power": 1e-3}, {"weights": np.arange(model.users)}, {"H": 0 * other["H"]}):
        qaware.precode(**other | change)
        np.testing.assert_array_equal(qaware.precode(**arguments).matrix, first)


@pytest.mark.parametrize(
    "options",
    [{"method": name} for name in ("sd", "half-aware", "ep", "heuristic", "unaware")] + [{"bits": 1}, {"bits": 4}],
    ids=str,
)
def test_every_version_of_the_loops_gives_the_same_codes_in_the_paper_s_model(options):
    H, found = qaware.channels.rician(3, 2, 5, size=3, rng=0), []
    try:
        while loops.use_version(len(found)):
            found.append(qaware.precode(H, 1e-3, **options).codes)
    finally:
        loops.use_version(0)
    np.testing.assert_array_equal(found, [found[-1]] * len(found))
