"""Every effort follows the users' weights and path loss, on generated cells."""

import numpy as np
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st

import qaware
from qaware.channels import multipath

EFFORTS = ["realtime", "fast", "balanced", pytest.param("best", marks=pytest.mark.slow)]


def cell(seed, objective):
    """Two bundles of a cell with unequal users and an empty subcarrier; its noise; and its conditions."""
    rng = np.random.default_rng(seed)
    users, size, bundle = rng.integers(3, 6), rng.choice([1, 1, 2]), rng.choice([1, 3, 8])
    H = multipath(users, 2, rng.choice([3, 8]), 2 * bundle, user_antennas=size, rng=rng)
    H *= np.repeat(10 ** rng.uniform(-1.5, 0, users), size)[:, None]
    H[1] *= bundle == 1
    conditions = {"bundle": bundle, "user_antennas": size, "streams": 1, "objective": objective}
    return H, 10 ** rng.uniform(-2, 0), conditions | {"power_group": rng.choice([2, None, None])}


def mean_utility(objective, result, weights):
    return np.mean([reference.utility(objective, rates, weights) for rates in result.rates])


@pytest.mark.parametrize("effort", EFFORTS)
@settings(max_examples=25)
@given(st.integers(0, 2**32), st.sampled_from(["sum-rate", "proportional-fair", "max-min"]))
def test_unequal_users_get_nearly_the_continuous_objective(effort, seed, objective):
    H, noise, conditions = cell(seed, objective)
    weights = 10 ** np.random.default_rng(seed).uniform(-1, 1, H.shape[1] // conditions["user_antennas"])
    ideal = qaware.precode(H, noise, method="infinite", weights=weights, **conditions)
    result = qaware.precode(H, noise, effort=effort, quantizer=qaware.BlockFloat(4), weights=weights, **conditions)
    assert mean_utility(objective, result, weights) > 0.9 * mean_utility(objective, ideal, weights)


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("objective", ["sum-rate", "proportional-fair", "max-min"])
def test_weights_win_what_they_win_for_the_continuous_solution(objective, effort):
    """A design that ignored them would win nothing."""
    won = np.zeros(2)
    for seed in range(8):
        H, noise, conditions = cell(seed, objective)
        # The weakest users count most, so path loss alone points the wrong way.
        strengths = np.square(abs(H)).sum((0, 2)).reshape(-1, conditions["user_antennas"]).sum(-1)
        weights = 5.0 ** np.argsort(np.argsort(-strengths))
        for i, options in enumerate([{"method": "infinite"}, {"effort": effort, "quantizer": qaware.BlockFloat(3)}]):
            told, blind = (qaware.precode(H, noise, weights=w, **options, **conditions) for w in (weights, None))
            won[i] += 1 - mean_utility(objective, blind, weights) / mean_utility(objective, told, weights)
    assert won[1] > 0.8 * won[0] > 0.5
