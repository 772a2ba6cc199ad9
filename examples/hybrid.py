"""Hybrid beamforming: the sum rate against the number of chains, for phase shifters of 1, 2 and 3 bits."""

from matplotlib.figure import Figure

import qaware

USERS, CHAINS = 4, range(4, 13)
H, noise = qaware.channels.rician(USERS, 8, 8, size=50, rng=0), qaware.noise_for_snr(10)

figure = Figure((5.6, 3.8), layout="constrained")
axes = figure.add_subplot(xlabel="Chains", ylabel="Sum rate (bit/s/Hz)", title="64 antennas, 4 users, 10 dB")
digital = qaware.precode(H, noise, method="infinite").sum_rate.mean()
axes.axhline(digital, color="black", ls="--", label="Fully digital")
for phases, line in ((8, "o-"), (4, "s--"), (2, "^:")):
    shifter = qaware.Constellation.phases(phases)
    rates = [qaware.precode(H, noise, quantizer=shifter, mixing="full", chains=n).sum_rate.mean() for n in CHAINS]
    axes.plot(CHAINS, rates, line, color="#D55E00", ms=4, label=f"{phases} phases")
    print(f"{phases} phases keep {rates[0] / digital:.0%} with 4 chains, and {rates[-1] / digital:.0%} with 12")
axes.grid(alpha=0.3)
axes.legend(frameon=False)
figure.savefig("hybrid.png", dpi=130)
