"""Bit error rate on 3GPP urban micro channels from Sionna: its RZF precoder rounded to 3 bits, against qaware.

qaware maximises the sum rate, so it may switch a user off, whose bits then set a floor on the error rate.
Needs torch and sionna-no-rt.
"""

import numpy as np
import torch
from sionna.phy import config
from sionna.phy.channel import AWGN, cir_to_ofdm_channel, gen_single_sector_topology, subcarrier_frequencies
from sionna.phy.channel.tr38901 import AntennaArray, UMi
from sionna.phy.mapping import BinarySource, Demapper, Mapper
from sionna.phy.mimo import rzf_precoding_matrix

import qaware

CARRIER, USERS, DROPS, SUBCARRIERS = 3.5e9, 4, 16, 4
# The SINR is measured on all symbols. Demapping is slow, so errors are counted on the first few.
BITS_PER_SYMBOL, SYMBOLS, DEMAPPED = 6, 4000, 250
# Sionna gives each column of a precoder unit norm, so this is the total power that every precoder here gets.
POWER = USERS


def draw_channels() -> np.ndarray:
    handset = AntennaArray(1, 1, "single", "V", "omni", CARRIER)
    panel = AntennaArray(2, 4, "dual", "cross", "38.901", CARRIER)
    model = UMi(CARRIER, "low", handset, panel, "downlink", enable_pathloss=False, enable_shadow_fading=False)
    model.set_topology(*gen_single_sector_topology(DROPS, USERS, "umi"))
    gains, delays = model(1, 1.0)
    response = cir_to_ofdm_channel(subcarrier_frequencies(SUBCARRIERS, 2e6), gains, delays, normalize=True)
    return qaware.as_channel(response, "bkkmmbb").reshape(-1, USERS, panel.num_ant)


def rounded(P: np.ndarray, labels: np.ndarray) -> np.ndarray:
    real, imaginary = (labels[np.abs(part[..., None] - labels).argmin(-1)] for part in (P.real, P.imag))
    P = real + 1j * imaginary
    return P * np.sqrt(POWER) / np.linalg.norm(P, axis=(-2, -1), keepdims=True)


def transmit(H: np.ndarray, P: np.ndarray, noise: float) -> tuple[float, np.ndarray]:
    """The uncoded bit error rate of 64-QAM, and each user's SINR as measured on the received symbols."""
    gains = torch.from_numpy(H @ P).to(torch.complex64)
    bits = BinarySource()([len(H), USERS, SYMBOLS * BITS_PER_SYMBOL])
    sent = Mapper("qam", BITS_PER_SYMBOL)(bits)
    received = AWGN()(gains @ sent, noise)
    own = gains.diagonal(dim1=-2, dim2=-1)[..., None]
    sinr = (own * sent).abs().square().mean(-1) / (received - own * sent).abs().square().mean(-1)
    decided = Demapper("maxlog", "qam", BITS_PER_SYMBOL, hard_out=True)(received[..., :DEMAPPED] / (own + 1e-12), 1.0)
    return (decided != bits[..., : decided.shape[-1]]).float().mean().item(), sinr.numpy()


def main() -> None:
    config.seed = 1
    H = draw_channels()
    print("SNR/dB   bit error rate: RZF  rounded RZF   qaware    sum rate: RZF  rounded RZF  qaware")
    for snr_db in (10, 15, 20, 25, 30):
        noise = qaware.noise_for_snr(snr_db, power=POWER)
        ours = qaware.precode(H, noise, bits=3, power=POWER, workers=-1)
        rzf = rzf_precoding_matrix(torch.from_numpy(H), alpha=USERS * noise / POWER).numpy()
        precoders = (rzf, rounded(rzf, ours.quantizer.labels), ours.matrix)
        errors, measured = zip(*(transmit(H, P, noise) for P in precoders), strict=True)
        rates = [np.log2(1 + sinr).sum(-1).mean() for sinr in measured]
        print(
            f"{snr_db:6}{errors[0]:22.1e}{errors[1]:13.1e}{errors[2]:9.1e}{rates[0]:17.1f}{rates[1]:13.1f}{rates[2]:8.1f}"
        )
        # The SINR behind qaware's rates is the one the symbols meet, up to the sampling error.
        np.testing.assert_allclose(measured[2], 2**ours.rates - 1, rtol=0.1, atol=1e-6)
        assert rates[2] > rates[1]


if __name__ == "__main__":
    main()
