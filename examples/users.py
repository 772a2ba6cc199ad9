"""The sum rate against the number of users, and how the rates are spread among the users of the fullest cell."""

import numpy as np
from matplotlib.figure import Figure

import qaware

USERS = [2, 4, 6, 8, 10, 12]
CURVES = {"infinite": "infinite", "1 bit, mixed": {"bits": 1, "mixing": "full"}, "pricing": {}, "unaware": "unaware"}
results = [qaware.sweep("rayleigh", users=count, antennas=16, snr_db=30, methods=CURVES) for count in USERS]
print(results[-1])
spread = results[-1].plot("users-cdf.png", kind="cdf")

figure = Figure((5.6, 3.9), layout="constrained")
axes = figure.add_subplot(xlabel="Users on 16 antennas", ylabel="Sum rate (bit/s/Hz)", title="SNR 30 dB")
rates = np.array([result.sum_rates.mean(-1) for result in results])  # numbers of users, curves
for line, curve in zip(spread.axes[0].lines, rates.T, strict=True):  # each keeps its look
    axes.plot(USERS, curve, ls=line.get_ls(), marker=line.get_marker(), color=line.get_color(), label=line.get_label())
axes.set_ylim(bottom=0)
axes.grid(alpha=0.3)
axes.legend(frameon=False)
figure.savefig("users.png", dpi=130)
