"""Precode every subcarrier of an indoor multi-user channel from quadriga-lib (`pip install quadriga-lib`)."""

import numpy as np
import quadriga_lib
from matplotlib.figure import Figure

import qaware

CARRIER, BANDWIDTH, SUBCARRIERS = 5.25e9, 20e6, 64
# Thermal noise over the band with a 7 dB noise figure, and the transmit power, in milliwatts.
NOISE, POWER = 10 ** ((-174 + 7) / 10) * BANDWIDTH, 0.3
# As in the plots of a sweep.
COLOURS = {"infinite": "#000000", "pricing": "#D55E00", "heuristic": "#009E73", "unaware": "#777777"}


def main() -> None:
    access_point = quadriga_lib.arrayant.generate("ula", freq=CARRIER, N=16)
    station = quadriga_lib.arrayant.generate("omni", freq=CARRIER)
    links = quadriga_lib.channel.get_ieee_indoor(
        access_point, station, "D", CARRIER, n_users=4, Dist_m=np.array([6.0, 9.0, 12.0, 15.0]), seed=1
    )
    # Each user's response is (receive antenna, transmit antenna, subcarrier, snapshot), with path loss included.
    responses = [
        quadriga_lib.channel.baseband_freq_response(link["coeff"], link["delay"], BANDWIDTH, SUBCARRIERS)
        for link in links
    ]
    H = qaware.as_channel(np.concatenate(responses), "kmft")[0]
    print(f"H has shape {H.shape}; the mean SNR is {10 * np.log10(POWER * np.mean(abs(H) ** 2) / NOISE):.1f} dB")

    rates, figure = {}, Figure((5.6, 3.6), layout="constrained")
    axes = figure.add_subplot(xlabel="Subcarrier", ylabel="Sum rate (bit/s/Hz)")
    for method, colour in COLOURS.items():
        result = qaware.precode(H, NOISE, power=POWER, method=method, workers=-1)
        axes.plot(result.sum_rate, color=colour, label=method)
        rates[method] = result.sum_rate.mean()
        print(f"{method:<10}{rates[method] * BANDWIDTH / 1e6:6.0f} Mbit/s")
    assert rates["pricing"] > rates["heuristic"] > rates["unaware"]
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.savefig("indoor.png", dpi=130)


if __name__ == "__main__":
    main()
