"""Bundles, multi-antenna users, power groups, fair objectives and estimation error, against independent answers."""

import itertools
import tracemalloc
import warnings

import numpy as np
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, optimize

import qaware
from qaware.channels import multipath, rayleigh

GENERAL = [{"effort": effort} for effort in ("realtime", "fast", "balanced")]
GENERAL += [{"method": name} for name in ("infinite", "unaware", "heuristic", "wiener", "zero-forcing")]
GENERAL += [{"method": "eigen-zero-forcing"}, {"method": "leakage"}]
OBJECTIVES = ["sum-rate", "proportional-fair", "max-min"]
EVERYTHING = {"bundle": 3, "user_antennas": 2, "streams": 1, "power_group": 2, "objective": "proportional-fair"}
H0 = multipath(3, 2, 3, 4, user_antennas=2, rng=0, spacing=1e6)


def infinite(H, noise, **options):
    return qaware.precode(H, noise, method="infinite", **options)


def assert_valid(result, H, noise, *, power=1.0, weights=1.0, **conditions):
    """For one band of channels."""
    size, bundle = conditions.get("user_antennas", 1), conditions.get("bundle", 1)
    group = conditions.get("power_group", H.shape[-1])
    noise = np.broadcast_to(noise, H.shape[:-1])
    assert len(result.matrix) == -(-len(H) // bundle)
    for b, P in enumerate(result.matrix):
        band = slice(b * bundle, (b + 1) * bundle)
        loads = np.square(abs(P)).sum(-1).reshape(-1, group).sum(-1) / (power * group / len(P))
        assert loads.max() == pytest.approx(1)
        expected = np.mean(
            [reference.joint_rates(*pair, P, size) for pair in zip(H[band], noise[band], strict=True)], 0
        )
        np.testing.assert_allclose(result.rates[b], expected, rtol=1e-4, atol=1e-6)
        reachable = H[band].reshape(len(H[band]), -1, size * H.shape[-1]).any((0, 2))
        utility = reference.utility(conditions.get("objective", "sum-rate"), result.rates[b], weights * reachable)
        assert result.utility[b] == pytest.approx(utility)
    assert np.isfinite(result.history).all()
    if result.method in ("pricing", "infinite"):
        np.testing.assert_allclose(result.history[:, -1], result.utility)
    if result.codes is not None:
        labels = result.quantizer.labels[result.codes] @ [1, 1j]
        exponents = 0 if result.exponents is None else result.exponents[:, None]
        np.testing.assert_allclose(result.matrix, result.scale[:, None, None] * labels * 2.0**exponents)


def test_rates_equal_log_determinants():
    H, P = rayleigh(6, 8, size=(2, 5), rng=0), rayleigh(8, 4, size=3, rng=1)
    noise = np.random.default_rng(2).uniform(0.1, 1, (5, 6))
    found = qaware.rates(H, 1e-90 * P, noise, power=3, bundle=2, user_antennas=3, power_group=4)
    assert found.shape == (2, 3, 2)
    for drop, b in np.ndindex(2, 3):
        hottest = np.square(abs(P[b])).reshape(2, -1).sum(-1).max()
        band = range(2 * b, min(2 * b + 2, 5))
        expected = [reference.joint_rates(H[drop, f], noise[f], P[b] * np.sqrt(1.5 / hottest), 3) for f in band]
        np.testing.assert_allclose(found[drop, b], np.mean(expected, 0))


def test_rates_are_what_simulated_symbols_measure():
    """A user's rate is the log-ratio of its symbols' covariance to the error of their best linear estimate."""
    result = qaware.precode(H0, 0.03, bundle=4, user_antennas=2, power_group=1, objective="max-min")
    symbols, measured = rayleigh(6, 1, size=50_000, rng=1)[..., 0].T, np.zeros(3)
    for f, user in np.ndindex(4, 3):
        rows = slice(2 * user, 2 * user + 2)
        heard = H0[f, rows] @ result.matrix[0] @ symbols + np.sqrt(0.03) * rayleigh(2, 1, size=50_000, rng=f)[..., 0].T
        errors = symbols[rows] - np.linalg.lstsq(heard.T, symbols[rows].T, rcond=None)[0].T @ heard
        measured[user] -= np.log2(np.linalg.det(np.cov(errors)).real) / 4
    np.testing.assert_allclose(result.rates[0], measured, atol=0.04)


@pytest.mark.parametrize("noise", [30, 3, 1e-4])
def test_one_user_gets_the_water_filling_capacity(noise):
    for H in rayleigh(4, 6, size=5, rng=0):
        floors = noise / np.linalg.svd(H, compute_uv=False) ** 2
        level = optimize.brentq(
            lambda level, floors=floors: np.maximum(level - floors, 0).sum() - 1, 0, 1e3, xtol=1e-14
        )
        capacity = np.log2(np.maximum(level / floors, 1)).sum()
        assert infinite(H, noise, user_antennas=4).sum_rate == pytest.approx(capacity, rel=1e-5)


def test_one_user_under_amplifier_limits_gets_equal_gain_transmission():
    H = rayleigh(1, 8, size=5, rng=0)
    np.testing.assert_allclose(
        infinite(H, 0.1, power_group=1).sum_rate, np.log2(1 + abs(H).sum((1, 2)) ** 2 / 8 / 0.1), rtol=1e-5
    )


@pytest.mark.parametrize(("users", "antennas", "spread_db"), [(4, 8, 0), (4, 8, 40), (6, 4, 0), (6, 4, 40)])
@pytest.mark.parametrize("noise", [1, 1e-3])
def test_max_min_matches_uplink_downlink_duality(users, antennas, spread_db, noise):
    H = rayleigh(users, antennas, size=5, rng=0) * 10 ** np.linspace(0, -spread_db / 20, users)[:, None]
    result = infinite(H, noise, objective="max-min")
    np.testing.assert_allclose(result.utility, [reference.balanced_rate(h, noise) for h in H], rtol=1e-3)
    np.testing.assert_allclose(result.rates.max(-1), result.utility, rtol=5e-3)


def test_max_min_shares_by_weight_and_proportional_fairness_is_stationary():
    H, weights = rayleigh(3, 5, rng=0), np.array([1, 2, 0.5])
    result = infinite(H, 0.1, objective="max-min", weights=weights)
    np.testing.assert_allclose(result.rates / weights, result.utility, rtol=1e-3)
    fair = infinite(H, 0.1, objective="proportional-fair", weights=weights)
    # At the optimum, the sum rate weighted by the objective's slopes has nothing to gain either.
    slopes = weights / fair.rates
    onward = reference.rates(H, reference.wmmse(H, fair.matrix, 0.1, 50, slopes), 0.1)
    assert slopes @ onward == pytest.approx(slopes @ fair.rates, rel=1e-4)


@pytest.mark.parametrize("noise", [0.1, 1e-3])
def test_a_bundle_of_identical_channels_matches_a_single_one(noise):
    H = qaware.channels.rician(4, 4, 4, size=20, rng=1)
    repeated = np.repeat(H[:, None], 5, 1)
    np.testing.assert_allclose(infinite(repeated, noise, bundle=5).sum_rate[:, 0], infinite(H, noise).sum_rate, 2e-3)
    bundled, single = qaware.precode(repeated, noise, bundle=5), qaware.precode(H, noise)
    assert bundled.sum_rate.mean() == pytest.approx(single.sum_rate.mean(), rel=2e-3)
    for method in ("sd", "half-aware", "ep", "wiener", "zero-forcing"):
        bundled, single = (qaware.precode(x, noise, method=method, bundle=5) for x in (repeated[0], H[:1]))
        assert bundled.sum_rate == pytest.approx(single.sum_rate, rel=0.1 if method == "ep" else 1e-6)


def test_sd_minimises_a_bundle_s_weighted_mse():
    H = rayleigh(2, 2, size=3, rng=4)
    start = rayleigh(2, 2, rng=5)
    result = qaware.precode(H, 0.1, method="sd", bits=1, bundle=3, iterations=1, init=start)
    parts = [reference.receivers(h, start / np.linalg.norm(start), 0.1) for h in H]
    V, F = (
        sum(part) for part in zip(*(reference.quadratic(h, *p, 0) for h, p in zip(H, parts, strict=True)), strict=True)
    )
    vectors = reference.all_vectors(result.quantizer.labels, 2, True)
    costs = np.einsum("ci,ij,cj->c", vectors.conj(), V, vectors).real[:, None] - 2 * (vectors @ F.conj()).real
    np.testing.assert_allclose(result.quantized[0], vectors[costs.argmin(0)].T)
    scip = qaware.precode(H, 0.1, method="miqp", bits=1, bundle=3, iterations=1, init=start)
    np.testing.assert_allclose(scip.quantized, result.quantized)


def test_zero_forcing_and_wiener_design_on_the_middle_channel_s_strongest_directions():
    options = {"bundle": 4, "user_antennas": 2, "streams": 1, "bits": 16}
    rows = np.array([np.linalg.svd(user)[0][:, 0].conj() @ user for user in H0[2].reshape(3, 2, 6)])
    inverse = np.linalg.pinv(rows)
    expected = {
        "zero-forcing": inverse / np.linalg.norm(inverse, axis=0) / 3**0.5,
        "wiener": reference.wiener(rows, 0.1),
    }
    for method, P in expected.items():
        found = qaware.precode(H0, 0.1, method=method, **options).matrix[0]
        np.testing.assert_allclose(found * np.exp(1j * np.angle((found.conj() * P).sum(0))), P, atol=1e-4)


@pytest.mark.parametrize(("length", "size", "streams"), [(1, 2, 2), (2, 1, 1), (3, 2, 1), (12, 2, 2)])
def test_eigen_zero_forcing_inverts_the_strongest_directions_of_the_whole_bundle(length, size, streams):
    H = multipath(3, 2, 4, length, user_antennas=size, rng=0, spacing=1e6)
    stacks = H.reshape(length, 3, size, 8).swapaxes(0, 1).reshape(3, -1, 8)
    inverse = np.linalg.pinv(np.concatenate([np.linalg.svd(stack)[2][:streams] for stack in stacks]))
    P = inverse / np.linalg.norm(inverse, axis=0) / (3 * streams) ** 0.5
    options = {"bundle": length, "user_antennas": size, "streams": streams, "quantizer": qaware.BlockFloat(16)}
    found = qaware.precode(H, 0.1, method="eigen-zero-forcing", **options).matrix[0]
    np.testing.assert_allclose(found * np.exp(1j * np.angle((found.conj() * P).sum(0))), P, atol=1e-4)


@pytest.mark.parametrize("rank", [0, 2])
@pytest.mark.parametrize(("length", "size", "streams"), [(1, 2, 2), (2, 1, 1), (3, 2, 1), (12, 2, 2)])
def test_leakage_is_the_generalised_eigenvectors(length, size, streams, rank):
    H = multipath(3, 2, 4, length, user_antennas=size, rng=0, spacing=1e6) * np.repeat([1, 0.1, 3], size)[:, None]
    F = 0.2 * rayleigh(2, 8, size=(length, 3 * size), rng=1)[..., :rank, :]
    C, noise = F.conj().swapaxes(-1, -2) @ F, np.linspace(0.1, 0.2, 3 * size)
    own, errors = (
        (2 * part / (noise + 2 * 0.01)[:, None, None]).reshape(length, 3, size, 8, 8).sum(2).mean(0)
        for part in (H.conj()[..., None] * H[..., None, :], C)
    )
    others = (own + errors).sum(0) - own - errors + 3 * streams * np.eye(8)
    P = np.hstack([linalg.eigh(*pair)[1][:, ::-1][:, :streams] for pair in zip(own, others, strict=True)])
    P *= np.sqrt(2 / P.shape[1]) / np.linalg.norm(P, axis=0)
    options = {"bundle": length, "user_antennas": size, "streams": streams, "quantizer": qaware.BlockFloat(16)}
    options |= {"power": 2, "error_power": 0.01, "error_covariance": C if rank else None}
    found = qaware.precode(H, noise, method="leakage", **options).matrix[0]
    np.testing.assert_allclose(found * np.exp(1j * np.angle((found.conj() * P).sum(0))), P, atol=1e-4)


def test_leakage_on_a_flat_channel_is_regularised_zero_forcing_at_equal_powers():
    H = rayleigh(4, 6, rng=0)
    P = reference.wiener(H, 0.3)
    found = qaware.precode(H, 0.3, method="leakage", quantizer=qaware.BlockFloat(16)).matrix
    np.testing.assert_allclose(found, P / np.linalg.norm(P, axis=0) / 2, atol=1e-4)


@pytest.mark.parametrize("method", ["zero-forcing", "wiener"])
@pytest.mark.parametrize("size", [1, 2])
def test_a_null_in_the_middle_gives_way_to_each_row_s_nearest_channel(method, size):
    H = multipath(3, 2, 4, 7, user_antennas=size, rng=0)
    options = {"method": method, "user_antennas": size, "bits": 8}
    holes = H.copy()
    holes[3], holes[2, :2], holes[4, 0], holes[1, 0] = 0, 0, 0, 0
    nearest = np.array([H[5, 0], H[4, 1], *H[2, 2:]])
    found = qaware.precode(holes, 0.01, bundle=7, **options).matrix[0]
    np.testing.assert_allclose(found, qaware.precode(nearest, 0.01, **options).matrix)
    # The paper's loop starts from the Wiener filter.
    assert qaware.precode(holes[:, :3], 0.01, method="half-aware", bundle=7).rates.min() > 1


def test_error_power_adds_to_the_noise():
    error = np.linspace(0, 0.1, 6)
    robust, noisy = qaware.precode(H0, 0.01, power=2, error_power=error), qaware.precode(H0, 0.01 + 2 * error, power=2)
    np.testing.assert_array_equal(robust.matrix, noisy.matrix)
    np.testing.assert_array_equal(robust.rates, noisy.rates)


@pytest.mark.parametrize(
    ("size", "conditions", "share"),
    [
        ((8, 8, 8), {"bundle": 8}, 0.982),
        ((4, 4, 4), {"power_group": 1}, 0.975),
        ((4, 4, 4), {"objective": "max-min"}, 0.97),
        ((4, 4, 4), {"objective": "proportional-fair"}, 0.985),
        ((3, 4, 8), {"bundle": 8, "user_antennas": 2, "power_group": 1, "objective": "proportional-fair"}, 0.97),
    ],
)
@pytest.mark.parametrize("quantizer", [qaware.Quantizer(8), qaware.BlockFloat(3)])
def test_three_bits_beat_unquantized_zero_forcing(size, conditions, share, quantizer):
    H = multipath(*size, 8, size=2, rng=1, user_antennas=conditions.get("user_antennas", 1))
    ours, quick = (qaware.precode(H, 0.01, quantizer=quantizer, effort=e, **conditions) for e in (None, "realtime"))
    ceiling = infinite(H, 0.01, **conditions).utility
    assert (ours.utility <= ceiling).all()
    assert ours.utility.mean() >= (share - 0.005 * isinstance(quantizer, qaware.BlockFloat)) * ceiling.mean()
    assert quick.utility.mean() >= 0.88 * ceiling.mean()
    if "objective" not in conditions or "bundle" in conditions:
        for method in ("zero-forcing", "eigen-zero-forcing"):
            assert ours.utility.mean() > qaware.precode(H, 0.01, method=method, bits=16, **conditions).utility.mean()


@pytest.mark.parametrize("objective", OBJECTIVES[1:])
@pytest.mark.parametrize(("users", "antennas", "spread_db"), [(4, 16, 40), (6, 4, 0), (6, 4, 40)])
def test_fair_objectives_leave_nobody_out(objective, users, antennas, spread_db):
    H = rayleigh(users, antennas, size=10, rng=0) * 10 ** np.linspace(0, spread_db / 20, users)[:, None]
    ceiling = infinite(H, 0.1, objective=objective).rates.min(-1)
    assert (ceiling > 0.25).all()
    for effort, quantizer in itertools.product(("realtime", "fast", None), (qaware.Quantizer(8), qaware.BlockFloat(3))):
        least = qaware.precode(H, 0.1, objective=objective, effort=effort, quantizer=quantizer).rates.min(-1)
        assert (least > 0.25 * ceiling).all()


AWKWARD = {
    "a zero user": (H0 * np.repeat([1, 0, 1], 2)[:, None], 0.01),
    "a zero channel in the middle of a bundle": (H0 * np.array([1, 0, 1, 1])[:, None, None], 0.01),
    "all zero": (0 * H0, 0.01),
    "twins": (H0[:, [0, 1, 0, 1, 4, 5]], 0.01),
    "users of rank one": (H0[:, [0, 0, 2, 2, 4, 4]], 0.01),
    "tiny units": (H0 * 1e-140, 1e-282),
    "users 200 dB apart": (H0 * np.repeat([1e-5, 1, 1e5], 2)[:, None], 1),
    "-30 dB": (H0, 1e3),
    "100 dB": (H0, 1e-10),
    "noise for each row": (H0, 10.0 ** -(np.arange(24).reshape(4, 6) ** 0.5)),
    "more streams than antennas": (H0[..., :2], 0.01),
}


@pytest.mark.parametrize("case", AWKWARD)
@pytest.mark.parametrize(
    "conditions", [EVERYTHING, {"bundle": 9, "user_antennas": 2}, {"bundle": 2, "objective": "max-min"}]
)
def test_awkward_channels(conditions, case):
    H, noise = AWKWARD[case]
    for options in GENERAL:
        assert_valid(qaware.precode(H, noise, **options, **conditions), H, noise, **conditions)


@pytest.mark.filterwarnings("ignore:the best user's SNR")
@settings(max_examples=200)
@given(st.integers(0, 2**32), st.sampled_from([*GENERAL, {"effort": "best"}]))
def test_any_combination_gives_a_valid_result(seed, options):
    rng = np.random.default_rng(seed)
    users, size, group, band = rng.integers(1, 4, 4).tolist()
    H = rayleigh(users * size, group * rng.choice([1, 2, 5]), size=band + 1, rng=rng)
    H = H * 10 ** rng.uniform(-2, 2, (users * size, 1)) * (rng.random(H.shape[:2]) > rng.choice([0, 0.4]))[..., None]
    conditions = {"bundle": rng.integers(1, 6), "user_antennas": size, "streams": rng.integers(1, size + 1)}
    conditions |= {"power_group": rng.choice([group, H.shape[-1]]), "objective": str(rng.choice(OBJECTIVES))}
    conditions |= {"weights": rng.choice([0, 1e-9, 1, 1, 3], users), "power": 10 ** rng.uniform(-2, 2)}
    if options.get("method") != "infinite":
        uniform = qaware.Quantizer(rng.choice([2, 3, 8, 256]))
        options = options | {"quantizer": uniform if rng.random() < 0.6 else qaware.BlockFloat(rng.integers(2, 17))}
    noise = 10 ** rng.uniform(-3, 12 if rng.random() < 0.2 else 1)
    result = qaware.precode(H, noise, **options, **conditions)
    assert_valid(result, H, noise, **conditions)
    if "effort" in options:
        heuristic = qaware.precode(H, noise, method="heuristic", quantizer=options["quantizer"], **conditions)
        # The others have the heuristic's answer as a candidate. Realtime makes one attempt, which may be unlucky.
        assert result.utility.sum() >= (0.3 if options["effort"] == "realtime" else 1) * heuristic.utility.sum()
        assert options["effort"] == "realtime" or (result.utility >= heuristic.utility).all()


@pytest.mark.parametrize("options", GENERAL, ids=str)
def test_results_depend_on_neither_batch_nor_workers(options):
    H = multipath(2, 2, 4, 7, size=3, user_antennas=2, rng=1, spacing=1e6)
    weights = np.random.default_rng(0).uniform(0.5, 2, (3, 3, 2))
    for conditions in (EVERYTHING, {"bundle": 3, "user_antennas": 2}):
        whole = qaware.precode(H, 0.01, weights=weights, workers=3, **options, **conditions)
        for drop, b in np.ndindex(3, 3):
            alone = qaware.precode(H[drop, 3 * b : 3 * b + 3], 0.01, weights=weights[drop, b], **options, **conditions)
            np.testing.assert_array_equal(alone.matrix[0], whole.matrix[drop, b])
    assert qaware.precode(H[:, :0], 0.01, **options, **EVERYTHING).matrix.shape == (3, 0, 8, 2)


def test_a_start_is_climbed_from():
    start = rayleigh(6, 3, rng=0)
    stepped = [infinite(H0[:3], 0.01, init=start, iterations=n, **EVERYTHING).utility[0] for n in (1, 5, 200)]
    assert stepped[0] < stepped[1] < stepped[2] == pytest.approx(infinite(H0[:3], 0.01, **EVERYTHING).utility[0], 0.02)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("length", [64, 96, 144, 256])
def test_the_order_of_a_long_bundle_s_channels_does_not_matter(length, objective):
    combs = np.arange(length)[:, None] % 4 == np.arange(4)
    H = multipath(4, 4, 4, length, rng=0, spacing=3e3) * combs[..., None]
    orders = np.arange(length), np.random.default_rng(0).permutation(length), np.argsort(np.arange(length) % 4)
    for options in ({"method": "infinite"}, {"effort": "fast", "bits": 6}, {"effort": "realtime", "bits": 6}):
        results = [qaware.precode(H[order], 0.01, bundle=length, objective=objective, **options) for order in orders]
        assert objective == "sum-rate" or min(result.rates.min() for result in results) > 1
        assert np.ptp([result.utility for result in results]) < 0.01 * results[0].utility


@pytest.mark.parametrize("conditions", [{}, {"bundle": 4}, {"bundle": 4, "user_antennas": 2}, {"power_group": 1}])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_user_with_a_zero_beam_comes_back(objective, conditions):
    H, options = multipath(4, 4, 4, 4, rng=0), {"objective": objective, **conditions}
    best = infinite(H, 0.01, **options)
    revived = infinite(H, 0.01, init=best.matrix * [0, 0, 1, 1], **options)
    np.testing.assert_allclose(revived.utility, best.utility, rtol=5e-3)


@pytest.mark.parametrize("options", [{}, {"effort": "realtime"}, {"method": "unaware"}], ids=str)
def test_switched_off_users_who_take_power_are_reported_once(options):
    H = rayleigh(16, 4, size=8, rng=0)
    with pytest.warns(UserWarning, match="no zero.*BlockFloat.*only the users who are served") as caught:
        qaware.precode(H, 1e-3, workers=2, **options)
    assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        qaware.precode(H, 1e-3, quantizer=qaware.BlockFloat(3), **options)
        qaware.precode(H, 1e-3, quantizer=qaware.Quantizer(7), **options)
        qaware.precode(H[:, :3], 1e-3, **options)
        for channel in qaware.channels.rician(4, 4, 4, size=200, rng=0):
            qaware.precode(channel, 1, **options)


def test_kept_kernels_stay_under_64_megabytes():
    tracemalloc.start()
    for users in range(70, 64, -1):
        H = rayleigh(users, 128, rng=0)
        qaware.precode(H, 0.1, objective="proportional-fair", method="unaware", iterations=1)
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert 16e6 < kept < 64e6


def test_working_memory_does_not_grow_with_the_bundles():
    H = np.broadcast_to(multipath(4, 4, 4, 8, rng=0).astype(np.complex64), (9000, 8, 4, 16))
    tracemalloc.start()
    qaware.precode(H, 0.01, bundle=8, effort="realtime")
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak - kept < 30e6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"user_antennas": 4}, "user_antennas=4 does not divide the 6 rows"),
        ({"power_group": 4}, "power_group=4 does not divide the 6 antennas"),
        ({"user_antennas": 2, "streams": 3}, "streams=3 is more than"),
        ({"streams": 0}, "streams must be an integer"),
        ({"H": H0[0], "bundle": 2}, "bundle needs H of shape"),
        ({"bundle": 0}, "bundle must be an integer"),
        ({"H": np.broadcast_to(1.0, (10**4, 8, 64)), "bundle": 10**4}, "the limit is 8192"),
        ({"H": np.broadcast_to(1.0, (256, 4096)), "objective": "max-min"}, "too many"),
        ({"objective": "fair"}, "unknown objective"),
        ({"error_power": -1}, "error_power must be non-negative"),
        ({"error_power": [1, 2]}, "error_power has shape"),
        ({"user_antennas": 2, "noise_power": [1, 1, 1]}, "the rows of H"),
        ({"bundle": 2, "weights": np.ones((4, 6))}, r"weights has shape \(4, 6\)"),
        ({"method": "sd", "user_antennas": 2}, "'sd' does not take user_antennas"),
        ({"method": "ep", "power_group": 1}, "'ep' does not take power_group"),
        ({"method": "miqp", "objective": "max-min"}, "'miqp' does not take objective"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        qaware.precode(**{"H": H0, "noise_power": 0.1, **change})


def test_rates_names_a_precoder_that_does_not_fit():
    with pytest.raises(ValueError, match="at most 2 streams"):
        qaware.rates(H0, np.ones((6, 9)), 1, user_antennas=2)
    with pytest.raises(ValueError, match="do not broadcast"):
        qaware.rates(H0, np.ones((4, 6, 6)), 1, bundle=2)
    with pytest.raises(ValueError, match="has 4 bundles"):
        qaware.rates(H0, np.ones((4, 6, 6)), 1, bundle=4)


@pytest.mark.parametrize("noise", [1e-2, 1e-3])
@pytest.mark.parametrize("conditions", [{}, {"user_antennas": 2}])
def test_no_cheaper_method_finds_a_better_set_of_users(conditions, noise):
    """Each user has a neighbour with nearly its channel, as in a street, so that it matters whom a design drops."""
    H, other = (multipath(4, 4, 4, 2, size=16, rng=seed, spacing=1e6) for seed in (0, 1))
    H, options = np.concatenate([H, H + 0.2 * other], -2), {"bundle": 2, **conditions}
    quick, default = (
        qaware.precode(H, noise, quantizer=qaware.BlockFloat(3), effort=e, **options).utility
        for e in ("realtime", None)
    )
    assert (infinite(H, noise, **options).utility >= np.maximum(quick, default)).all()
    assert (default > 0.99 * quick).all()
