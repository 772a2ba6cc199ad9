"""What docs/contributing.md promises to somebody who extends the package."""

import dataclasses
import inspect

import numpy as np
import pytest

import qaware
from qaware import _checks
from qaware._downlink.scorer import Rates
from qaware._methods import METHODS, Method
from qaware._methods.interface import Design
from qaware._methods.linear import full_power
from qaware._model import Conditions, Model


def matched(link, given, options):
    count = len(link.channel)
    return Design(np.empty((count, 0)), np.zeros(count, int), beams=full_power(link.channel[:, 0].conj()))


def test_a_new_method_is_one_function_and_one_row(monkeypatch, cli, tmp_path):
    monkeypatch.setitem(METHODS, "matched", Method(matched, ()))
    H = qaware.channels.rayleigh(3, 8, rng=0)
    result = qaware.precode(H, 0.1, method="matched")
    np.testing.assert_allclose(result.matrix, H.conj().T / np.linalg.norm(H))

    swept = qaware.sweep(H, snr_db=10, methods=["matched", "wiener"])
    noise = 0.1 * np.mean(abs(H) ** 2)
    assert swept.points[0].sum_rate == pytest.approx(qaware.rates(H, H.conj().T, noise).sum())
    assert [line.get_label() for line in swept.plot().axes[0].lines] == ["matched", "wiener"]

    np.save(tmp_path / "H.npy", H)
    status, printed, _ = cli("precode", tmp_path / "H.npy", "--noise-power", 0.1, "--method", "matched")
    assert (status, f"{result.sum_rate:.4f}" in printed) == (0, True)
    assert cli("sweep", "--methods", "matched", "--drops", 2, "--plot", tmp_path / "plot.png")[0] == 0


@pytest.mark.parametrize("function", [qaware.precode, qaware.sweep])
def test_the_public_functions_name_every_condition(function):
    parameters = inspect.signature(function).parameters
    for entry in dataclasses.fields(Conditions):
        assert parameters[entry.name].default == entry.default


def test_the_kernels_arrays_hold_as_many_users_as_the_checks_allow():
    H = qaware.channels.rayleigh(_checks.MAX_USERS, 2, rng=0)
    assert qaware.rates(H, H.conj().T, 1).shape == (_checks.MAX_USERS,)
    with pytest.raises(ValueError, match="at most 256 columns"):
        Rates(Model(_checks.MAX_USERS + 1, 2))
