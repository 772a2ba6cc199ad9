"""Delivered throughput of a coded OFDM downlink in Sionna: qaware's 3-bit weights against its rivals' 9 bits.

A 32-antenna base station serves 4 walking handsets of 4 antennas with 2 streams each, on 3GPP urban micro channels
with path loss. It sounds a carrier four times, 10 ms apart, with one noisy estimate for each PRB. It predicts the
channel 5 ms after the last sounding, and designs one matrix for each bundle of 2 PRBs, for pilots and data alike.
The handsets are Sionna's: its channel estimator, LMMSE equaliser, demapper and 5G LDPC decoder. By default they know
nothing of the bundles and interpolate their pilots across them, so every scheme turns its streams' phases. With
--no-mixing they estimate inside each bundle, as 5G handsets can.

Needs the extras `sionna` and `plot`, with sionna-no-rt 2.1 or later.
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from matplotlib.figure import Figure
from scipy import special, stats
from sionna.phy import config
from sionna.phy.channel import AWGN, cir_to_ofdm_channel, gen_single_sector_topology
from sionna.phy.channel.tr38901 import AntennaArray, UMi
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
from sionna.phy.mapping import BinarySource, Demapper, Mapper
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import LMMSEEqualizer, LSChannelEstimator, ResourceGrid, ResourceGridMapper

import qaware

CARRIER, SPACING, SYMBOLS, PILOTS = 3.5e9, 30e3, 14, [2, 11]
# Of TR 38.901. Sionna's default changes between its releases, and the channels with it.
SPEC_VERSION = "19.2"
USERS, USER_ANTENNAS, STREAMS = 4, 4, 2
SPEED, STEP = 3 / 3.6, 5e-3
# In steps: when the carrier is sounded, and when the weights are used.
SOUNDED, USED = [0, 2, 4, 6], 7
# The whole carrier is sounded. Data is sent on a few bundles in its middle.
PRB, PRBS, PRBS_PER_BUNDLE, BUNDLES, FIRST_PRB = 12, 52, 2, 2, 24
WIDTH = PRB * PRBS_PER_BUNDLE
DROPS_AT_ONCE = 20
# Bits a symbol and code rate, roughly evenly spaced in 5G's table.
CODINGS = ((2, 0.3), (2, 0.6), (4, 0.48), (4, 0.64), (6, 0.55), (6, 0.7), (8, 0.63), (8, 0.74), (8, 0.85))
FAIR = {"objective": "proportional-fair", "quantizer": qaware.BlockFloat(3)}
ZERO_FORCING = {"method": "eigen-zero-forcing", "quantizer": qaware.BlockFloat(9)}
LEAKAGE = {"method": "leakage", "quantizer": qaware.BlockFloat(9)}
BASELINE, RIVAL, OURS = "zero-forcing, 9 bits", "leakage on combined antennas, 9 bits", "qaware, 3 bits"
# The estimates of each scheme, and its options.
SCHEMES = {
    BASELINE: ("predicted", ZERO_FORCING),
    RIVAL: ("combined", LEAKAGE),
    "leakage, 9 bits": ("predicted", LEAKAGE),
    OURS: ("predicted", FAIR),
    "qaware realtime, 3 bits": ("predicted", FAIR | {"effort": "realtime"}),
    "zero-forcing, 9 bits, last sounding": ("cleaned", ZERO_FORCING),
    "qaware, 3 bits, last sounding": ("cleaned", FAIR),
}


def draw_channels(drops: int) -> tuple[np.ndarray, np.ndarray]:
    """(drops, soundings, PRBs, rows, antennas), and (drops, the data's subcarriers, rows, antennas) when used."""
    handset = AntennaArray(1, USER_ANTENNAS // 2, "dual", "cross", "omni", CARRIER)
    panel = AntennaArray(4, 4, "dual", "cross", "38.901", CARRIER)
    model = UMi(CARRIER, "low", handset, panel, "downlink", spec_version=SPEC_VERSION)
    model.set_topology(*gen_single_sector_topology(drops, USERS, "umi", min_ut_velocity=SPEED, max_ut_velocity=SPEED))
    gains, delays = model(USED + 1, 1 / STEP)
    sounded, used = (
        qaware.as_channel(cir_to_ofdm_channel(SPACING * subcarriers, gains, delays), "bkkbmtf")[:, 0]
        for subcarriers in (PRB * (torch.arange(PRBS) + 0.5), PRB * FIRST_PRB + 0.5 + torch.arange(BUNDLES * WIDTH))
    )
    return sounded[:, SOUNDED], used[:, USED]


def draw_cells(drops: int, error_db: float) -> tuple[dict[str, qaware.estimates.Estimate], np.ndarray]:
    """Estimates and true channels. Each drop is scaled so that its users' mean gain in decibels is 0."""
    parts = [draw_channels(min(DROPS_AT_ONCE, drops - done)) for done in range(0, drops, DROPS_AT_ONCE)]
    sounded, used = (np.concatenate(part).astype(complex) for part in zip(*parts, strict=True))
    gains = np.square(abs(sounded)).reshape(drops, len(SOUNDED) * PRBS, USERS, -1).mean((1, 3))
    level = np.exp(np.log(gains).mean(-1, keepdims=True))
    print(f"In the median drop, the users' gains span {np.median(np.ptp(10 * np.log10(gains), -1)):.0f} dB.")
    # The uplink's power control gives every user the same error relative to its gain.
    error_power = np.repeat(gains / level, USER_ANTENNAS, -1) * 10 ** (error_db / 10)
    errors = qaware.channels.rayleigh(*sounded.shape[3:], size=sounded.shape[:3], rng=1)
    scale = 1 / np.sqrt(level)[..., None, None]
    soundings = scale[:, None] * sounded + np.sqrt(error_power)[:, None, None, :, None] * errors
    correlation = special.j0(2 * np.pi * SPEED * STEP * (USED - SOUNDED[-1]) * CARRIER / 3e8)
    estimates = {
        "predicted": qaware.estimates.predict(soundings, SOUNDED, USED, error_power),
        "cleaned": qaware.estimates.clean(soundings[:, -1], error_power, correlation=correlation),
    }
    return estimates | {"combined": combine(estimates["predicted"])}, scale * used


def combine(e: qaware.estimates.Estimate) -> qaware.estimates.Estimate:
    """Each user's strongest receive directions in each bundle, one for each stream. A rival need null only those."""
    drops, _, _, antennas = e.H.shape
    H = e.H.reshape(drops, -1, PRBS_PER_BUNDLE, USERS, USER_ANTENNAS, antennas)
    directions = np.linalg.eigh((H @ H.conj().swapaxes(-1, -2)).sum(2, keepdims=True))[1][..., -STREAMS:]
    rows = (directions.conj().swapaxes(-1, -2) @ H).reshape(drops, PRBS, -1, antennas)
    errors = (
        error.reshape(drops, 1, USERS, USER_ANTENNAS, *error.shape[3:]).mean(3).repeat(STREAMS, 2)
        for error in (e.error_power, e.error_covariance)
    )
    return qaware.estimates.Estimate(rows, *errors)


def make_grid(width: int) -> ResourceGrid:
    return ResourceGrid(
        SYMBOLS, width, SPACING, 1, USERS * STREAMS, pilot_pattern="kronecker", pilot_ofdm_symbol_indices=PILOTS
    )


def precoded_channel(H: np.ndarray, e: qaware.estimates.Estimate, noise: float, options: dict) -> np.ndarray:
    """The true channel times the weights: (drops, subcarriers, users, user antennas, streams)."""
    drops, _, rows, antennas = e.H.shape
    # Where the antennas are combined already, the design takes each row for a receiver.
    receivers = USERS if rows == USERS * USER_ANTENNAS else rows

    def as_grids(H: np.ndarray) -> torch.Tensor:
        """In Sionna's axes, with one transmitter and one symbol."""
        grids = H.reshape(drops, 1, BUNDLES * WIDTH, receivers, -1, 1, antennas)
        return torch.from_numpy(grids).permute(0, 3, 4, 5, 6, 1, 2)

    shape = (drops, receivers, rows // receivers)
    block = qaware.sionna.PrecodedChannel(
        make_grid(BUNDLES * WIDTH),
        StreamManagement(np.ones((receivers, 1), int), USERS * STREAMS),
        noise_power=noise,
        bundle=WIDTH,
        error_power=e.error_power.reshape(shape),
        error_covariance=e.error_covariance.reshape(*shape, antennas, antennas),
        **options,
    )
    estimated = e.H[:, FIRST_PRB : FIRST_PRB + BUNDLES * PRBS_PER_BUNDLE].repeat(PRB, 1)
    effective = block(as_grids(H), tx_power=1 / (USERS * STREAMS), h_hat=as_grids(estimated))
    return effective.reshape(drops, USERS, USER_ANTENNAS, -1, BUNDLES * WIDTH).movedim(-1, 1).numpy().astype(complex)


class Link:
    """One slot, cut into so many resource grids. No estimate reaches from one grid into the next.

    A user's codeword spans its streams and all the bundles.
    """

    def __init__(self, bits: int, rate: float, grids: int) -> None:
        self.grids, self.grid = grids, make_grid(BUNDLES * WIDTH // grids)
        coded = grids * STREAMS * self.grid.num_data_symbols * bits
        self.encoder = LDPC5GEncoder(int(rate * coded), coded, bits)
        self.decoder = LDPC5GDecoder(self.encoder, cn_update="offset-minsum", num_iter=12)
        self.mapper, self.demapper = Mapper("qam", bits), Demapper("maxlog", "qam", bits)
        self.grid_mapper, self.noise = ResourceGridMapper(self.grid), AWGN()
        self.estimator = LSChannelEstimator(self.grid, interpolation_type="lin_time_avg")
        self.equaliser = LMMSEEqualizer(self.grid, StreamManagement(np.ones((USERS, 1), int), USERS * STREAMS))
        self.throughput = self.encoder.k / (SYMBOLS * BUNDLES * WIDTH)

    def decodes(self, gains: np.ndarray, noise: float, asked: np.ndarray, knows_channel: bool) -> np.ndarray:
        """Whether each of the `asked` users (drops, users) has no error. `gains` is the channel times the weights."""
        drops = len(gains)
        message = BinarySource()([drops, USERS, self.encoder.k])
        symbols = self.mapper(self.encoder(message)).reshape(drops, USERS, self.grids, STREAMS, -1).transpose(1, 2)
        sent = self.grid_mapper(symbols.reshape(drops * self.grids, 1, USERS * STREAMS, -1))
        effective = torch.from_numpy(gains).to(sent.dtype).reshape(len(sent), -1, *gains.shape[2:])
        heard, variance = torch.einsum("bfuns,bstf->buntf", effective, sent[:, 0]), torch.tensor(noise)
        heard = self.noise(heard, variance)
        estimate, error = self.estimator(heard, variance)
        if knows_channel:
            estimate, error = effective.permute(0, 2, 3, 4, 1)[:, :, :, None, :, None].expand_as(estimate), 0 * error
        llrs = self.demapper(*self.equaliser(heard, estimate, error, variance))
        llrs = llrs.reshape(drops, self.grids, USERS, -1).transpose(1, 2).reshape(drops, USERS, -1)
        return (self.decoder(llrs[asked]) == message[asked]).all(-1).numpy()


def deliver(links: list[Link], gains: np.ndarray, noise: float, knows_channel: bool = False) -> np.ndarray:
    """(drops, users), in bit/s/Hz: each user climbs the codings until one fails. That is ideal link adaptation."""
    delivered = np.zeros((len(gains), USERS))
    for first in range(0, len(gains), DROPS_AT_ONCE):
        part = slice(first, first + DROPS_AT_ONCE)
        climbing = np.ones(delivered[part].shape, bool)
        for link in links:
            if climbing.any():
                climbing[climbing] = link.decodes(gains[part], noise, climbing.copy(), knows_channel)
                delivered[part][climbing] = link.throughput
    return delivered


def linear_rates(gains: np.ndarray, noise: float) -> np.ndarray:
    """Each drop's sum of log2(1 + SINR) after an LMMSE equaliser that knows the channel."""
    total = gains @ gains.conj().swapaxes(-1, -2) + noise * np.eye(USER_ANTENNAS)
    captured = np.einsum("...ns,...ns->...s", gains.conj(), np.linalg.solve(total, gains)).real
    own = np.einsum("dfuus->dfus", captured.reshape(*gains.shape[:3], USERS, STREAMS))
    return -np.log2(1 - own).sum((2, 3)).mean(1)


def lead(ours: np.ndarray, theirs: np.ndarray) -> str:
    """Of paired drops, with Student's 95% interval for the ratio of their means."""
    ratio = ours.mean() / theirs.mean()
    half = stats.t.ppf(0.975, len(ours) - 1) * stats.sem(ours - ratio * theirs) / theirs.mean()
    return f"{ratio - 1:+.1%} ± {half:.1%}"


def plot(steps: dict[str, dict[str, float]], path: Path) -> None:
    figure = Figure((6.6, 3.2), layout="constrained")
    axes = figure.add_subplot()
    for offset, colour, (name, values) in zip((-0.2, 0.2), ("#44AA99", "#D55E00"), steps.items(), strict=True):
        axes.barh(np.arange(len(values)) + offset, list(values.values()), 0.38, color=colour, label=name)
    axes.set_yticks(range(len(values)), values)
    axes.set_xlabel("Throughput (bit/s/Hz)")
    axes.invert_yaxis()
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--drops", type=int, default=100, help="at least 2")
    parser.add_argument("--snr-db", type=float, default=20, help="at the users' mean gain in decibels")
    parser.add_argument("--csi-error-db", type=float, default=-15, help="of the base station's estimates")
    parser.add_argument("--codings", type=int, nargs="+", default=range(len(CODINGS)), help="rising indices")
    parser.add_argument("--no-mixing", action="store_true", help="and let the handsets estimate inside each bundle")
    parser.add_argument("--plot", type=Path, default="link.png")
    options = parser.parse_args()
    config.seed = 1
    estimates, H = draw_cells(options.drops, options.csi_error_db)
    # A turn for each subcarrier would copy the steps of the estimates, which are one for each PRB, and lose 13%.
    grids, mixing = (BUNDLES, {"mixing": None}) if options.no_mixing else (1, {"mixing_bundle": WIDTH})
    noise, links = qaware.noise_for_snr(options.snr_db), [Link(*CODINGS[i], grids) for i in options.codings]

    delivered, steps = {}, {}
    for name, (kind, scheme) in SCHEMES.items():
        gains = precoded_channel(H, estimates[kind], noise, scheme | mixing)
        by_user = deliver(links, gains, noise)
        delivered[name] = by_user.sum(-1)
        print(f"{name}: {delivered[name].mean():.1f} bit/s/Hz; {np.mean(by_user == 0):.1%} of users get nothing")
        for other in (BASELINE, RIVAL):
            if other in delivered and other != name:
                print(f"  {lead(delivered[name], delivered[other])} over {other}", flush=True)
        if name in (BASELINE, OURS):
            without_pilots = SYMBOLS / (SYMBOLS - len(PILOTS))
            heard, streams = gains.reshape(*H.shape[:-1], -1), USERS * STREAMS
            joint = qaware.rates(heard, np.eye(streams), noise, power=streams, user_antennas=USER_ANTENNAS)
            steps[name] = {
                "Delivered": delivered[name].mean(),
                "Pilots cost nothing": without_pilots * delivered[name].mean(),
                "And the channel is known": without_pilots * deliver(links, gains, noise, True).sum(-1).mean(),
                "And coding is ideal": linear_rates(gains, noise).mean(),
                "And so is the equaliser": joint.sum(-1).mean(),
            }
            print(*(f"  {step}: {value:.1f}" for step, value in steps[name].items()), sep="\n", flush=True)
    plot(steps, options.plot)


if __name__ == "__main__":
    main()
