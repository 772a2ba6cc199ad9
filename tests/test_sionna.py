"""The two blocks, inside the real Sionna."""

import subprocess
import sys
import warnings

import numpy as np
import pytest

import qaware

pytest.importorskip("sionna")

import torch
from sionna import sys as system
from sionna.phy import mapping, ofdm
from sionna.phy.channel import ApplyOFDMChannel
from sionna.phy.mimo import StreamManagement, rzf_precoding_matrix

DOUBLE = {"precision": "double"}


def network(cells=1, users=2, streams=1, symbols=2, subcarriers=8, **grid):
    """The users of different cells take turns, so that no cell has a block of consecutive receivers."""
    resource_grid = ofdm.ResourceGrid(symbols, subcarriers, 30e3, cells, users * streams, **grid)
    return resource_grid, StreamManagement(np.tile(np.eye(cells, dtype=int), (users, 1)), users * streams)


def draw(batch, receivers, size, cells, antennas, symbols=2, subcarriers=8, change=0.05):
    """A channel that differs a little from element to element."""
    rng, shape = np.random.default_rng(0), (batch, receivers, size, cells, antennas)
    mean, rest = (rng.standard_normal((*shape, *grid, 2)) @ [1, 1j] for grid in ((1, 1), (symbols, subcarriers)))
    return torch.tensor((mean + change * rest) / 2**0.5)


def applied(block, h, tx_power):
    """The matrices (batch, tx, symbol, subcarrier, antenna, stream), as probes at the antennas hear them."""
    batch, _, _, cells, antennas, symbols, subcarriers = h.shape
    probes = torch.eye(antennas)[:, None, :, None, None].expand(batch, 1, -1, cells, -1, symbols, subcarriers)
    return block(probes + 0j, tx_power, h_hat=h)[:, 0].permute(0, 2, 4, 5, 1, 3).numpy()


def assert_on_three_bits(matrices):
    """Up to one factor, the parts of the columns that are sent are among ±1, ±3, ±5 and ±7."""
    for matrix in matrices.reshape(-1, *matrices.shape[-2:]):
        parts = abs(np.ascontiguousarray(matrix[:, matrix.any(0)], complex).view(float))
        if parts.size:
            odd = parts / parts.min()
            assert abs(odd[..., None] - [1, 3, 5, 7]).min(-1).max() < 1e-5


def test_the_matrices_are_those_of_precode_for_each_cell():
    grid, streams = network(cells=2, subcarriers=16, num_guard_carriers=(2, 1), dc_null=True)
    h, weights = draw(2, 4, 2, 2, 8, subcarriers=16), np.array([1, 2, 3, 1.0])
    noise = torch.tensor([[0.1, 0.2, 0.3, 0.4], [0.01, 0.02, 0.03, 0.04]], dtype=float)
    covariance = 0.01 * np.eye(8) * np.arange(1, 5)[:, None, None, None]
    options = {
        "mixing": None,
        "bundle": 5,
        "effort": "fast",
        "quantizer": qaware.BlockFloat(3),
        "power_group": 4,
        "error_power": 0.01,
    }
    block = qaware.sionna.PrecodedChannel(
        grid, streams, noise_power=noise, weights=weights, error_covariance=covariance, **options, **DOUBLE
    )
    matrices = applied(block, h, 2.0)
    for cell, own in enumerate(([0, 2], [1, 3])):
        H = qaware.as_channel(h[:, own, :, cell][..., grid.effective_subcarrier_ind], "bkkmtf")
        rows = {"noise_power": noise[:, None, None, own].repeat_interleave(2, -1), "weights": weights[own]}
        rows["error_covariance"] = covariance[own, 0].repeat(2, 0)
        expected = qaware.precode(H, **rows, power=4.0, user_antennas=2, streams=1, **options).matrix
        np.testing.assert_allclose(matrices[:, cell], expected.repeat(5, 2)[:, :, :12], atol=1e-9)


@pytest.mark.parametrize("mixing", [{"mixing": "phases"}, {"mixing": "full", "chains": 5}], ids=str)
@pytest.mark.parametrize("part", [1, 2, 4])
def test_the_streams_are_mixed_as_in_precode(part, mixing):
    grid, streams = network(users=2, streams=2, symbols=1, subcarriers=10)
    h = draw(2, 2, 3, 1, 8, symbols=1, subcarriers=10)
    block = qaware.sionna.PrecodedChannel(
        grid, streams, noise_power=0.1, bundle=4, mixing_bundle=part, **mixing, **DOUBLE
    )
    H, options = qaware.as_channel(h, "bkkbmtf")[:, 0], {"user_antennas": 3, "streams": 2, "mixing_bundle": part}
    expected = qaware.precode(H, 0.1, power=4.0, bundle=4, **mixing, **options).matrix
    np.testing.assert_allclose(applied(block, h, 1.0)[:, 0], expected.repeat(part, 2)[:, :, :10], atol=1e-7)


def sinr_db(grid, streams, effective, noise):
    return 10 * ofdm.LMMSEPostEqualizationSINR(grid, streams)(effective, noise).log10()


@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.filterwarnings("error:beams has exact zeros")
def test_sionna_s_own_beams_keep_their_power_control_and_regularisation(size):
    grid, streams = network(cells=2, users=3, streams=size, subcarriers=12, num_guard_carriers=(2, 1), dc_null=True)
    is_own = torch.tensor(streams.rx_tx_association)[:, None, :, None, None, None]
    h = (draw(2, 6, size, 2, 16, subcarriers=12, change=0.5) * (0.05 + is_own)).to(torch.complex64)
    h_hat = h + 0.02 * h.flip(-1)
    tx_power = torch.logspace(0, -2, 3 * size).expand(2, 2, -1) / size
    tx_power, alpha = tx_power * (torch.arange(3 * size) != 1), torch.tensor([0.01, 5.0])
    theirs = ofdm.RZFPrecodedChannel(grid, streams)(h, tx_power, h_hat, alpha)
    block = qaware.sionna.PrecodedChannel(grid, streams, noise_power=0.01, beams="rzf", bits=9)
    ours = block(h, tx_power, h_hat, alpha)
    expected, found = (sinr_db(grid, streams, effective, 0.01) for effective in (theirs, ours))
    assert (found.isfinite() == expected.isfinite()).all()
    assert (found - expected)[expected.isfinite()].abs().max() < 0.2
    assert (ours - theirs).norm() < 0.02 * theirs.norm()


def test_the_precoder_takes_sionna_s_beams_by_name_or_as_a_tensor():
    grid, streams = network(users=4)
    h, x = draw(3, 4, 1, 1, 16, change=0.5).to(torch.complex64), mapping.QAMSource(2)([3, 1, 4, 2, 8])
    alpha = torch.linspace(0, 20, 8)
    sent, effective = ofdm.RZFPrecoder(grid, streams, True)(x, h, alpha)
    g = rzf_precoding_matrix(h[:, :, 0].permute(0, 2, 4, 5, 1, 3), alpha[None, None, None])

    def block(**options):
        return qaware.sionna.Precoder(grid, streams, True, noise_power=0.04, bits=9, **options)

    for ours, heard in (block(beams="rzf")(x, h, alpha), block(beams=g)(x, h), block()(x, h, beams=g)):
        assert (sinr_db(grid, streams, heard, 0.04) - sinr_db(grid, streams, effective, 0.04)).abs().max() < 0.2
        assert (ours - sent).norm() < 0.02 * sent.norm()
    assert (block(beams=2 * g)(x, h)[0] - 2 * sent).norm() < 0.04 * sent.norm()


def test_full_mixing_keeps_sionna_s_beams_in_a_bundle_with_a_changing_schedule():
    h, tx_power = draw(2, 3, 1, 1, 16, change=0.1), torch.ones(1, 1, 3, 2, 8, dtype=float)
    tx_power[:, :, 2, 1, ::2] = 0
    block = qaware.sionna.PrecodedChannel(
        *network(users=3), noise_power=0.01, beams="rzf", mixing="full", bundle=8, **DOUBLE
    )
    theirs = ofdm.RZFPrecodedChannel(*network(users=3), **DOUBLE)(h, tx_power)
    is_served = (tx_power > 0).permute(0, 2, 1, 3, 4)[:, :, :, None, None]
    assert ((block(h, tx_power) - theirs) * is_served).norm() < 0.05 * theirs.norm()


def test_a_bundle_takes_the_mean_of_beams_with_any_phases():
    h = draw(1, 2, 1, 1, 8, symbols=1, change=0.01)
    g = rzf_precoding_matrix(h[:, :, 0].permute(0, 2, 4, 5, 1, 3), **DOUBLE) * 1j ** torch.arange(8)[:, None, None]
    block = qaware.sionna.PrecodedChannel(*network(symbols=1), noise_power=0.01, beams=g, bundle=8, bits=9, **DOUBLE)
    np.testing.assert_allclose(applied(block, h, 1.0), g, atol=0.03)


@pytest.mark.parametrize("beams", [None, "rzf"])
@pytest.mark.parametrize("shape", [(1, 2, 8), (3, 1, 8), (3, 2, 1), (1, 1, 1)], ids=str)
def test_a_channel_that_broadcasts(shape, beams):
    h, x = draw(shape[0], 2, 1, 1, 4, *shape[1:]), mapping.QAMSource(2, **DOUBLE)([3, 1, 2, 2, 8])
    whole, options = h.expand(3, -1, -1, -1, -1, 2, 8), {"noise_power": 0.1, "beams": beams, "bundle": 4} | DOUBLE
    precoder, channel = (
        qaware.sionna.Precoder(*network(), **options),
        qaware.sionna.PrecodedChannel(*network(), **options),
    )
    np.testing.assert_allclose(precoder(x, h), precoder(x, whole), atol=1e-9)
    tx_power = torch.arange(1.0, 4)[:, None, None, None].expand(3, 1, 2, 2)
    np.testing.assert_allclose(channel(h, tx_power), channel(whole, tx_power), atol=1e-9)


def test_a_stream_that_is_switched_off_gets_a_warning_whose_remedy_works():
    grid, streams = network(pilot_pattern="kronecker", pilot_ofdm_symbol_indices=[0])
    h = (draw(1, 2, 1, 1, 8) * torch.tensor([1, 1e-3])[:, None, None, None, None, None]).to(torch.complex64)
    x = mapping.QAMSource(2)([1, 1, 2, 2, 8])

    def equalised(**options):
        options |= {"noise_power": 0.1, "quantizer": qaware.BlockFloat(3)}
        sent, effective = qaware.sionna.Precoder(grid, streams, True, **options)(x, h)
        return ofdm.LMMSEEqualizer(grid, streams)(ApplyOFDMChannel()(sent, h, 0.1), effective, 0.0, 0.1)[0]

    with pytest.warns(UserWarning, match="switched off some streams.*NaN.*proportional-fair"):
        equalised()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert equalised(objective="proportional-fair").isfinite().all()
        assert equalised(beams="rzf").isfinite().all()


def test_receivers_with_no_path_get_advice_in_sionna_s_words():
    h = draw(2, 2, 1, 1, 4) * torch.tensor([1, 0])[:, None, None, None, None, None, None]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        effective = qaware.sionna.PrecodedChannel(*network(), noise_power=0.1, bundle=4)(h, 1.0)
    (message,) = (str(warning.message) for warning in caught)
    assert "no path" in message and "fill" not in message
    assert effective[0].abs().sum() > 0 and not effective[1].any()


@pytest.mark.parametrize(("options", "power"), [({}, 4), ({"power": 0.5}, 0.5)])
def test_the_precoder_sends_labels_at_sionna_s_power(options, power):
    grid, streams = network(cells=2, users=2, streams=2, symbols=4)
    h = draw(2, 4, 3, 2, 16, symbols=1).expand(-1, -1, -1, -1, -1, 4, -1)
    precoder = qaware.sionna.Precoder(
        grid, streams, True, mixing=None, bundle=4, effort="realtime", **options, **DOUBLE
    )
    one_stream_a_symbol = torch.eye(4)[:, :, None].expand(2, 2, -1, -1, 8) + 0j
    sent, effective = precoder(one_stream_a_symbol, h, noise_power=0.01)
    matrices = sent.permute(0, 1, 4, 2, 3).numpy()
    assert_on_three_bits(matrices)
    np.testing.assert_allclose(np.sum(abs(matrices) ** 2, (-2, -1)), power)
    np.testing.assert_allclose(effective[..., 0, :], np.einsum("brntmf,btfms->brntsf", h[..., 0, :], matrices))


def test_three_cells_with_a_scheduler_and_power_control():
    """Sionna's SINR is ours: that of one array with all the cells' antennas, where each beam uses its own cell's."""
    grid, streams = network(cells=3, users=4, symbols=3, subcarriers=12)
    is_own = torch.tensor(streams.rx_tx_association)[:, None, :, None, None, None]
    h, noise = 1e-6 * draw(1, 12, 1, 3, 16, 3, 12, change=0.2) * (0.03 + is_own), 1e-15
    block = qaware.sionna.PrecodedChannel(
        grid, streams, noise_power=noise, mixing=None, bundle=4, effort="fast", **DOUBLE
    )
    # Two schedulers in each cell put up to two users on an element.
    schedulers = [system.PFSchedulerSUMIMO(4, 12, 3, batch_size=[1, 3], **DOUBLE) for _ in range(2)]
    own = streams.precoding_ind
    gains = torch.stack([h[:, own[cell], 0, cell].abs().square().mean(2) for cell in range(3)], 1)
    achievable, last = torch.log2(1 + gains / noise).permute(0, 1, 3, 4, 2), torch.zeros(1, 3, 4)
    for _ in range(3):
        first = schedulers[0](last, achievable)
        served = first | schedulers[1](last, achievable * ~first[..., 0] * (torch.arange(12) % 5 > 0)[:, None])
        per_user = system.downlink_fair_power_control(
            1 / gains.mean((-2, -1)), noise, served.sum((2, 3, 5)), bs_max_power_dbm=40, **DOUBLE
        )[0]
        tx_power = system.spread_across_subcarriers(per_user[:, :, None].expand(-1, -1, 3, -1), served, 1, **DOUBLE)
        tx_power = tx_power[:, :, 0]
        effective, matrices = block(h, tx_power), applied(block, h, tx_power)
        sinr = ofdm.LMMSEPostEqualizationSINR(grid, streams, **DOUBLE)(effective, noise, interference_whitening=False)

        assert_on_three_bits(matrices)
        np.testing.assert_allclose(np.sum(abs(matrices) ** 2, (-2, -1)), tx_power.sum(2))
        np.testing.assert_array_equal(matrices.any(-2), served[..., 0])
        joined = np.einsum("btofms,tu->boftmsu", matrices, np.eye(3)).reshape(1, 3, 12, 48, 12)
        total = np.sum(abs(joined) ** 2, (-2, -1))[..., None]
        ours = qaware.rates(qaware.as_channel(h, "bkkmmtf"), joined, noise / total)
        np.testing.assert_allclose(np.log2(1 + sinr[..., 0].numpy()), ours, atol=1e-6)
        assert ours[..., own].transpose(0, 3, 1, 2, 4)[served[..., 0].numpy()].mean() > 6
        last = torch.tensor(ours[..., own].mean((1, 2)))


def test_each_schedule_in_a_bundle_gets_the_design_for_its_own_subcarriers():
    h, tx_power = draw(1, 3, 1, 1, 16, symbols=1, change=0.3), torch.ones(1, 1, 3, 3, 8, dtype=float)
    tx_power[:, :, 2, 1:, ::2], tx_power[:, :, :, 2, 1::2] = 0, 0
    block = qaware.sionna.PrecodedChannel(
        *network(users=3, symbols=3), noise_power=0.01, mixing=None, bundle=8, **DOUBLE
    )
    matrices, H = applied(block, h, tx_power)[0, 0], qaware.as_channel(h, "bkkbmtf")[0, 0, 0]
    for symbol, part, users in (
        (0, slice(8), 3),
        (1, slice(0, 8, 2), 2),
        (1, slice(1, 8, 2), 3),
        (2, slice(0, 8, 2), 2),
    ):
        assert (matrices[symbol, part] == matrices[symbol, part][0]).all()
        alone = qaware.precode(H[part, :users], 0.01, bundle=8, power=users)
        rates = qaware.rates(H[part, :users], matrices[symbol, part, :, :users], 0.01, power=users)
        assert rates.sum(-1).mean() > 0.98 * alone.sum_rate
    assert not matrices[1:, ::2, :, 2].any() and not matrices[2, 1::2].any()


@pytest.mark.parametrize(
    "options", [{}, {"effort": "realtime"}, {"mixing": "full"}, {"method": "eigen-zero-forcing", "bits": 9}], ids=str
)
def test_users_with_different_numbers_of_streams(options):
    """The rival gives the first user only its strongest receive direction, and treats each row as a user."""
    h, tx_power = draw(4, 2, 2, 1, 16, 1, 1), torch.tensor([[[0, 1, 1, 1.0]]])
    block = qaware.sionna.PrecodedChannel(*network(streams=2, symbols=1, subcarriers=1), noise_power=0.03, **options)
    matrices, H = applied(block, h, tx_power)[:, 0, 0, 0], qaware.as_channel(h, "bkkbmtf")[:, 0, 0, 0]
    assert not matrices[..., 0].any()
    np.testing.assert_allclose(np.sum(abs(matrices) ** 2, (-2, -1)), 3, rtol=1e-5)
    rival = qaware.precode(
        np.hstack([np.linalg.svd(H[:, :2])[2][:, :1] * 4, H[:, 2:]]), 0.01, method="zero-forcing", bits=9
    )
    rival = np.concatenate([0 * rival.matrix[..., :1], rival.matrix], -1)
    ours, theirs = (qaware.rates(H, P, 0.01, user_antennas=2).sum(-1) for P in (matrices, rival))
    assert (ours > 0.93 * theirs).all()


def test_gradients_pass_through_the_symbols_and_a_channel_that_needs_them_gets_a_warning():
    precoder, h = qaware.sionna.Precoder(*network(), noise_power=0.1), draw(1, 2, 1, 1, 4)
    x = torch.ones(1, 1, 2, 2, 8, dtype=torch.complex64, requires_grad=True)
    precoder(x, h).abs().sum().backward()
    assert x.grad.abs().min() > 0
    with pytest.warns(UserWarning, match="h needs gradients"):
        precoder(x, h.requires_grad_())


@pytest.mark.slow
def test_a_compiled_model():
    precoder, h = qaware.sionna.Precoder(*network(), noise_power=0.1), draw(1, 2, 1, 1, 4)
    x = torch.ones(1, 1, 2, 2, 8, dtype=torch.complex64)
    assert torch.equal(torch.compile(precoder, backend="eager")(x, h), precoder(x, h))


@pytest.mark.parametrize(
    ("options", "call", "message"),
    [
        ({"noise_power": None}, {}, "give noise_power"),
        (
            {"noise_power": [[0.1] * 3]},
            {},
            r"noise_power has the shape \[1, 3\], which does not fit \[batch_size, num_rx",
        ),
        ({"bitz": 3}, {}, "unknown option 'bitz'"),
        ({"bits": 17}, {}, "bits must be an integer from 1 to 16"),
        ({"mixing": "phase"}, {}, "unknown mixing 'phase'"),
        ({"bundle": 4, "mixing_bundle": 3}, {}, "mixing_bundle=3 does not divide"),
        ({"beams": "zf"}, {}, "unknown beams 'zf'"),
        ({"beams": torch.ones(2, 4)}, {}, r"beams must broadcast to .* ends in \[4, 2\]"),
        ({"beams": torch.ones(3, 4, 2)}, {}, r"beams has the shape \[1, 1, 1, 3, 4, 2\]"),
        ({"beams": "rzf"}, {"alpha": -1.0}, "alpha must be non-negative"),
        ({"beams": "rzf"}, {"h_hat": torch.zeros(1, 2, 1, 1, 4, 2, 8)}, "h_hat is singular"),
        ({"beams": "rzf"}, {"h_hat": torch.ones(1, 2, 2, 1, 4, 2, 8)}, "a stream for each receive antenna"),
        ({"power": 2}, {}, "takes its power from tx_power"),
        ({"user_antennas": 2}, {}, "give user_antennas=1"),
        ({"weights": [1, 2, 3]}, {}, r"weights has shape \(3,\)"),
        ({}, {"tx_power": -1.0}, "tx_power must be non-negative"),
        ({}, {"tx_power": torch.ones(1, 1, 3)}, r"tx_power has the shape \[1, 1, 3\]"),
        ({}, {"h_hat": torch.ones(1, 2, 1, 1, 4, 2, 7)}, r"h_hat must have the shape .* are \(2, 1, 8\)"),
        ({}, {"h_hat": torch.full((1, 2, 1, 1, 4, 2, 8), torch.nan)}, "h_hat must be finite"),
    ],
)
def test_bad_arguments(options, call, message):
    with pytest.raises(ValueError, match=message):
        block = qaware.sionna.PrecodedChannel(*network(), **{"noise_power": 0.1} | options)
        block(draw(1, 2, 1, 1, 4), **{"tx_power": 1.0} | call)


def test_nobody_is_scheduled():
    assert not qaware.sionna.PrecodedChannel(*network(), noise_power=0.1)(draw(1, 2, 1, 1, 4), 0.0).any()


def test_without_sionna_the_error_names_the_extra():
    code = "import sys; sys.modules['sionna'] = None; import qaware; qaware.sionna"
    assert "`sionna` extra" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr


@pytest.mark.parametrize("options", [{"mixing": None}, {"mixing": "full", "chains": 3, "bundle": 4}], ids=str)
def test_phase_shifters(options):
    grid, streams = network()
    h, options = draw(1, 2, 1, 1, 8), options | {"quantizer": qaware.Constellation.phases(4)}
    matrices = applied(qaware.sionna.PrecodedChannel(grid, streams, noise_power=0.01, **options, **DOUBLE), h, 1.0)
    H = qaware.as_channel(h[:, :, :, 0], "bkkmtf")
    expected = qaware.precode(H, 0.01, power=2, **options)
    # Rounding error decides among the four turns of a column, which are all on the alphabet.
    np.testing.assert_allclose(abs(H @ matrices[:, 0]), abs(H @ expected.matrix), atol=1e-9)
