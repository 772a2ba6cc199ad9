"""Each of realtime's stages beside its twin in plain_realtime.py."""

import numpy as np
import plain_pricing
import plain_realtime as plain
import pytest
from test_kernels import as_link

import qaware
from qaware._model import Model
from qaware._realtime.stages import ContinuousStage
from qaware.channels import multipath, rayleigh

MODELS = {
    "flat": Model(3, 10),
    "bundle": Model(3, 10, bundle=2),
    "user antennas": Model(3, 16, bundle=2, user_antennas=2, streams=2),
    "proportional-fair": Model(3, 10, objective="proportional-fair"),
    "errors": Model(3, 12, bundle=2, error_rank=2),
    "everything": Model(3, 20, 2, 2, 2, 1, "proportional-fair", 2, errors_differ=True),
}
each_condition = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
each_seed = pytest.mark.parametrize("seed", range(3))


def case(model, seed):
    """Unequal users, as `precode` takes them and as the twin does. No row is weak enough to be compressed away."""
    rng, (users, antennas, bundle, size, *_) = np.random.default_rng(seed), model
    H = rayleigh(users * size, antennas, rng=rng) + 0.3 * rayleigh(users * size, antennas, size=bundle, rng=rng)
    H *= np.repeat(10 ** rng.uniform(0.7, 1.2, users), size)[:, None]
    arguments = {"H": H, "noise_power": 1, "weights": rng.uniform(0.5, 1, users), "objective": model.objective}
    arguments |= {"bundle": bundle, "user_antennas": size, "power_group": antennas // model.groups}
    problem = plain_pricing.Problem(
        H.reshape(bundle, users, size, antennas), arguments["weights"], model.groups, model.objective
    )
    C = np.zeros((users, antennas, antennas))
    if model.error_rank:
        F = 4 * rayleigh(model.error_rank, antennas, size=(bundle if model.errors_differ else 1, users * size), rng=rng)
        arguments["error_covariance"] = plain.adjoint(F) @ F
        problem = problem._replace(C=np.resize(arguments["error_covariance"], (*problem.H.shape, antennas)))
        C = problem.C.mean((0, 2))
    return arguments, problem, C


def projectors(P, users):
    spans = np.linalg.qr(P.reshape(len(P), users, -1).swapaxes(0, 1))[0]
    return spans @ plain.adjoint(spans)


@each_condition
@each_seed
def test_beams_couplings_powers_and_receivers(model, seed):
    arguments, problem, C = case(model, seed)
    q = np.random.default_rng(seed).dirichlet(np.full(model.columns, 5))
    stage = ContinuousStage(model, 0, None)
    P, leaks, costs, gains, factors, filled, turned = stage.model_of(as_link(model, arguments), q)

    R, _ = plain.covariances(problem.H, np.eye(model.streams))
    V = plain.own_forms(R, C, q, problem.weights / problem.weights.sum())
    np.testing.assert_allclose(projectors(P, model.users), projectors(plain.find_beams(R, V), model.users), atol=1e-3)
    for found, expected in zip((costs, gains, leaks), plain.couplings(R, C, q, P), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-12)
    np.testing.assert_allclose(factors, plain.downlink(q, costs, leaks))
    assert factors @ (abs(P) ** 2).sum(0) == pytest.approx(1)  # which is what duality says
    if model.objective == "sum-rate":
        np.testing.assert_allclose(filled, plain.refill(problem.weights.repeat(model.streams), q, gains, leaks), 0.02)
    np.testing.assert_allclose(turned, plain.covariances(problem.H, plain.listen(problem.H, P, factors))[0], atol=1e-7)


@each_condition
@each_seed
def test_the_climb_ends_where_its_twin_s_does(model, seed):
    arguments, problem, C = case(model, seed)
    (beams,), *_ = ContinuousStage(model, 0, None).find(as_link(model, arguments))
    twin = plain.closed_forms(problem.H, C, problem.weights, model.objective != "sum-rate")[0]
    ours, theirs = (plain_pricing.objective(problem, P)[0] for P in (beams.T, twin))
    # The twin neither drops nor polishes, which gains where the errors fill the whole array.
    assert 0.997 * theirs < ours < (1.1 if model.errors_differ else 1.01) * theirs


@pytest.mark.parametrize("groups", [2, 10])
@each_seed
def test_levelling(groups, seed):
    model = Model(3, 10, bundle=2)
    arguments, problem, _ = case(model, seed)
    link = as_link(model, arguments)
    (start,), (q,), _ = ContinuousStage(model, 0, None).find(link)
    (levelled,), *_ = ContinuousStage(model._replace(groups=groups), 0, None).find(link)
    expected = plain.level(start.T, plain.covariances(problem.H, np.eye(1))[0], q, groups)
    np.testing.assert_allclose(levelled.T, expected, atol=1e-9)


@pytest.mark.parametrize("noise", [0.1, 0.01])
def test_rounding_is_as_good_as_its_twin(noise):
    H, labels, ours, theirs = multipath(3, 2, 6, 2, size=6, rng=0), np.arange(8) - 3.5, 0, 0
    for band in H:
        problem = plain_pricing.Problem(band[:, :, None] / np.sqrt(noise), np.ones(3), 1, "sum-rate")
        rounded = plain.round_beams(
            *plain.closed_forms(problem.H, np.zeros((3, 12, 12)), np.ones(3), False), labels, 1.6
        )
        theirs += plain_pricing.objective(problem, rounded)[0]
        ours += plain_pricing.objective(problem, qaware.precode(band, noise, bundle=2, effort="realtime").matrix[0])[0]
    assert 0.998 * theirs < ours < 1.03 * theirs
