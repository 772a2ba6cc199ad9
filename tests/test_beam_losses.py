"""What given beams must not lose in silence: their zeros, their labels, a weak user, their powers."""

import warnings

import numpy as np
import pytest

import qaware
from qaware import BlockFloat, Constellation, Quantizer

EFFORTS = ("realtime", "fast", "balanced", "best")
WAYS = [{"effort": effort} for effort in EFFORTS] + [{"method": name} for name in ("unaware", "heuristic")]
WITH_ZERO = [BlockFloat(3), Quantizer(7), Constellation([0, *Constellation.phases(8).points])]
H16 = qaware.channels.rician(4, 4, 4, size=12, rng=0)

pytestmark = pytest.mark.filterwarnings("ignore:switched-off")


def clusters(H):
    """Four access points of four antennas. Each user's data is at three, which zero-force together."""
    holds = np.repeat(np.eye(4)[:, [0, 0, 1, 2]] == 0, 4, 0)
    P = np.stack([np.linalg.pinv(H * holds[:, k])[..., k] for k in range(4)], -1) * holds
    return P / np.linalg.norm(P, axis=-2, keepdims=True), holds


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize("quantizer", WITH_ZERO, ids=["bfp", "odd", "points"])
@pytest.mark.parametrize(
    "mixing", [{}, {"mixing": "phases"}, {"mixing": "full"}, {"mixing": "full", "chains": 6}], ids=str
)
def test_zeros_stay(way, quantizer, mixing):
    P, holds = clusters(H16[:3])
    result = qaware.precode(H16[:3], 0.01, beams=P, quantizer=quantizer, **way, **mixing)
    assert not result.matrix[:, ~holds].any()
    np.testing.assert_allclose(qaware.rates(H16[:3], result.matrix, 0.01), result.rates)
    if "effort" in way:
        assert (
            result.sum_rate.mean()
            > 1.1 * qaware.precode(H16[:3], 0.01, beams=P, quantizer=quantizer, method="unaware").sum_rate.mean()
        )


@pytest.mark.parametrize("way", [{"method": "infinite"}, {"quantizer": BlockFloat(4)}], ids=str)
def test_zeros_stay_in_a_bundle_with_a_mixing_for_each_part(way):
    H = qaware.channels.multipath(4, 4, 4, 7, rng=0)
    P, holds = clusters(H)
    P[4:] = np.linalg.pinv(H[4:])
    result = qaware.precode(H, 0.01, beams=P, bundle=4, mixing="full", **way)
    assert not result.matrix[:4, ~holds].any()
    np.testing.assert_allclose(qaware.rates(H, result.matrix, 0.01)[:4].mean(0), result.rates[0])
    assert result.sum_rate[0] > 0.85 * qaware.rates(H, P, 0.01)[:4].sum(-1).mean()
    alone = qaware.precode(H[4:], 0.01, beams=P[4:], bundle=4, mixing="full", **way)
    np.testing.assert_allclose(result.matrix[4:], alone.matrix)


@pytest.mark.parametrize("way", [{}, {"method": "unaware"}, {"mixing": "full"}], ids=str)
def test_zeros_that_cannot_stay_get_a_warning(way):
    with pytest.warns(UserWarning, match="exact zeros.*BlockFloat") as caught:
        qaware.precode(H16, 0.01, beams=clusters(H16)[0], **way)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("quantizer", [Quantizer(2), Quantizer(4), *WITH_ZERO, Constellation.phases(4)], ids=str)
def test_a_design_comes_back_as_it_is(effort, quantizer):
    designed = qaware.precode(H16, 0.001, quantizer=quantizer, effort="fast")
    again = qaware.precode(H16, 0.001, beams=3 * designed.matrix, quantizer=quantizer, effort=effort)
    np.testing.assert_allclose(again.rates, designed.rates)


@pytest.mark.parametrize("shape", [(4, 16), (8, 64)])
def test_realtime_keeps_the_worst_of_very_unequal_users(shape):
    H = qaware.channels.rayleigh(*shape, size=20, rng=1) * np.geomspace(1, 10**-1.5, shape[0])[:, None]
    quick, default = (
        qaware.precode(H, 1e-5, beams=np.linalg.pinv(H), quantizer=BlockFloat(3), effort=effort).rates.min(-1).mean()
        for effort in ("realtime", None)
    )
    assert quick > 0.9 * default


@pytest.mark.parametrize(
    "way", [{}, {"effort": "realtime"}, {"method": "unaware"}, {"quantizer": Quantizer(5)}], ids=str
)
def test_a_weak_beam_that_changes_its_power_gets_a_warning(way):
    P = np.linalg.pinv(H16) * [1, 1, 1, 0.02]
    with pytest.warns(UserWarning, match="too strong or too weak.*BlockFloat"):
        qaware.precode(H16, 0.01, beams=P, **way)


@pytest.mark.parametrize("remedy", [{"quantizer": BlockFloat(3)}, {"mixing": "full"}], ids=str)
def test_the_remedies_keep_a_weak_beam(remedy):
    P = np.linalg.pinv(H16) * [1, 1, 1, 0.02]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sent = qaware.precode(H16, 0.01, beams=P, **remedy).matrix
    shares = [np.linalg.norm(beams[..., 3], axis=-1) / np.linalg.norm(beams, axis=(1, 2)) for beams in (P, sent)]
    np.testing.assert_allclose(*shares, rtol=0.25)
