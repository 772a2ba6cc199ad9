"""Delivered throughput of a coded OFDM downlink in Sionna: qaware's 3-bit weights against eigen zero-forcing's.

A 32-antenna base station serves 4 handsets of 4 antennas with 2 streams each, on 3GPP urban micro channels. It designs
one matrix for each bundle of 2 PRBs, from one noisy estimate a PRB, and precodes pilots and data alike. Every scheme
sees both estimates. The handsets are Sionna's: its channel estimator, LMMSE equaliser, demapper and LDPC decoder.

Needs torch, sionna-no-rt and matplotlib.
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from matplotlib.figure import Figure
from sionna.phy import config
from sionna.phy.channel import AWGN, cir_to_ofdm_channel, gen_single_sector_topology, subcarrier_frequencies
from sionna.phy.channel.tr38901 import AntennaArray, UMi
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
from sionna.phy.mapping import BinarySource, Demapper, Mapper
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import LMMSEEqualizer, LSChannelEstimator, ResourceGrid, ResourceGridMapper

import qaware

CARRIER, SPACING, SYMBOLS = 3.5e9, 30e3, 14
USERS, USER_ANTENNAS, STREAMS = 4, 4, 2
PRB, PRBS_PER_BUNDLE, BUNDLES = 12, 2, 2
WIDTH = PRB * PRBS_PER_BUNDLE
# Bits a symbol and code rate, roughly evenly spaced in 5G's table.
CODINGS = ((2, 0.3), (2, 0.6), (4, 0.48), (4, 0.64), (6, 0.55), (6, 0.7), (8, 0.63), (8, 0.74), (8, 0.85))
FAIR = {"objective": "proportional-fair", "quantizer": qaware.BlockFloat(3)}
SCHEMES = {
    "eigen zero-forcing, 9 bits": {"method": "eigen-zero-forcing", "quantizer": qaware.BlockFloat(9)},
    "eigen zero-forcing, 3 bits": {"method": "eigen-zero-forcing", "quantizer": qaware.BlockFloat(3)},
    "qaware, 3 bits": FAIR,
    "qaware realtime, 3 bits": FAIR | {"effort": "realtime"},
}
STYLES = (("#332288", "X-"), ("#777777", "X--"), ("#D55E00", "o-"), ("#E69F00", "o--"))


def draw_channels(drops: int) -> np.ndarray:
    """(drops, subcarriers, user antennas, base station antennas), with every user at unit mean gain."""
    handset = AntennaArray(1, USER_ANTENNAS // 2, "dual", "cross", "omni", CARRIER)
    panel = AntennaArray(4, 4, "dual", "cross", "38.901", CARRIER)
    model = UMi(CARRIER, "low", handset, panel, "downlink", enable_pathloss=False, enable_shadow_fading=False)
    model.set_topology(*gen_single_sector_topology(drops, USERS, "umi"))
    gains, delays = model(1, 1.0)
    response = cir_to_ofdm_channel(subcarrier_frequencies(BUNDLES * WIDTH, SPACING), gains, delays, normalize=True)
    return qaware.as_channel(response, "bkkmmbb")[:, 0]


class Link:
    """One slot. Each bundle is a resource grid of its own, so that no estimate reaches across a change of weights.

    A user's codeword spans its streams and all the bundles.
    """

    def __init__(self, bits: int, rate: float) -> None:
        self.grid = ResourceGrid(
            SYMBOLS, WIDTH, SPACING, 1, USERS * STREAMS, pilot_pattern="kronecker", pilot_ofdm_symbol_indices=[2, 11]
        )
        coded = BUNDLES * STREAMS * self.grid.num_data_symbols * bits
        self.encoder = LDPC5GEncoder(int(rate * coded), coded, bits)
        self.decoder = LDPC5GDecoder(self.encoder, cn_update="offset-minsum", num_iter=12)
        self.mapper, self.demapper = Mapper("qam", bits), Demapper("maxlog", "qam", bits)
        self.grid_mapper, self.noise = ResourceGridMapper(self.grid), AWGN()
        self.estimator = LSChannelEstimator(self.grid, interpolation_type="lin_time_avg")
        self.equaliser = LMMSEEqualizer(self.grid, StreamManagement(np.ones((USERS, 1), int), USERS * STREAMS))

    def deliver(self, H: np.ndarray, P: np.ndarray, noise: float) -> np.ndarray:
        """What each user of each drop decodes without error, in bits for each resource element."""
        drops = len(H)
        message = BinarySource()([drops, USERS, self.encoder.k])
        symbols = self.mapper(self.encoder(message)).reshape(drops, USERS, BUNDLES, STREAMS, -1).transpose(1, 2)
        sent = self.grid_mapper(symbols.reshape(drops * BUNDLES, 1, USERS * STREAMS, -1))
        effective = H.reshape(drops * BUNDLES, WIDTH, *H.shape[2:]) @ P.reshape(drops * BUNDLES, 1, *P.shape[2:])
        heard = torch.einsum("bfrs,bstf->brtf", torch.from_numpy(effective).to(sent.dtype), sent[:, 0])
        variance = torch.tensor(noise)
        heard = self.noise(heard.reshape(drops * BUNDLES, USERS, USER_ANTENNAS, SYMBOLS, WIDTH), variance)
        equalised = self.equaliser(heard, *self.estimator(heard, variance), variance)
        llrs = self.demapper(*equalised).reshape(drops, BUNDLES, USERS, -1).transpose(1, 2)
        correct = (self.decoder(llrs.reshape(drops, USERS, -1)) == message).all(-1)
        return correct.numpy() * self.encoder.k / (SYMBOLS * BUNDLES * WIDTH)


def design(estimates: np.ndarray, noise: float, error_power: float, options: dict) -> np.ndarray:
    """(drops, bundles, antennas, streams), each matrix at unit power. Zero-forcing has no use for the error's power."""
    conditions = {"bundle": PRBS_PER_BUNDLE, "user_antennas": USER_ANTENNAS, "streams": STREAMS}
    return qaware.precode(estimates, noise, error_power=error_power, **conditions, **options).matrix


def plot(snrs: list[float], curves: dict[str, list[list[float]]], path: Path) -> None:
    figure = Figure((8.6, 3.6), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for i, title in enumerate(("One modulation and coding for all", "Each user at its own best")):
        for (name, rows), (colour, style) in zip(curves.items(), STYLES, strict=True):
            panels[i].plot(snrs, [row[i] for row in rows], style, color=colour, ms=5, label=name)
        panels[i].set(xlabel="SNR (dB)", title=title)
        panels[i].grid(alpha=0.3)
    panels[0].set(ylabel="Delivered throughput (bit/s/Hz)", ylim=0)
    panels[0].legend(frameon=False)
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--drops", type=int, default=20)
    parser.add_argument("--snr-db", type=float, nargs="+", default=[0, 10, 20, 30])
    parser.add_argument("--csi-error-db", type=float, default=-20, help="of the base station's estimates")
    parser.add_argument("--codings", type=int, nargs="+", default=range(len(CODINGS)), help="rising indices")
    parser.add_argument("--plot", type=Path, default="link.png")
    options = parser.parse_args()
    config.seed = 1
    H, error_power = draw_channels(options.drops), 10 ** (options.csi_error_db / 10)
    estimates = H[:, PRB // 2 :: PRB]
    errors = qaware.channels.rayleigh(*H.shape[2:], size=estimates.shape[:2], rng=1)
    estimates = estimates + np.sqrt(error_power) * errors
    links = [Link(*CODINGS[i]) for i in options.codings]

    curves: dict[str, list[list[float]]] = {name: [] for name in SCHEMES}
    print(f"{'SNR/dB':>6}  {'bit/s/Hz':<28}{'delivered':>10}{'with each user at its best':>28}{'sum rate':>10}")
    for snr_db in options.snr_db:
        noise = qaware.noise_for_snr(snr_db)
        for name, scheme in SCHEMES.items():
            P = design(estimates, noise, error_power, scheme)
            delivered = np.zeros((len(links), options.drops, USERS))
            for i, link in enumerate(links):
                delivered[i] = link.deliver(H, P, noise)
                if not delivered[i].any():  # then no faster coding gets through either
                    break
            common, own = delivered.sum(-1).mean(-1).max(), delivered.max(0).sum(-1).mean()
            bound = qaware.rates(H, P, noise, bundle=WIDTH, user_antennas=USER_ANTENNAS).sum(-1).mean()
            assert common <= own <= bound
            curves[name].append([common, own])
            print(f"{snr_db:6g}  {name:<28}{common:10.1f}{own:28.1f}{bound:10.1f}", flush=True)
    plot(options.snr_db, curves, options.plot)


if __name__ == "__main__":
    main()
