"""Draw both figures of arXiv:2406.19183: sum rate against SNR, and convergence. Needs the plot and miqp extras."""

import argparse
import time
from pathlib import Path

from matplotlib.figure import Figure

import qaware

# As in the plots of a sweep.
COLOURS = {"miqp": "#882255", "sd": "#0072B2", "infinite": "#000000"}


def convergence(path: Path, rows: int, columns: int, users: int) -> None:
    H, noise = qaware.channels.rician(users, rows, columns, rng=0), qaware.noise_for_snr(20)
    figure = Figure((5.6, 3.6), layout="constrained")
    axes = figure.add_subplot()
    start = qaware.precode(H, noise, method="wiener").sum_rate
    for method, style, options in (("miqp", "*--", {"time_limit": 120}), ("sd", "s-", {})):
        began = time.perf_counter()
        result = qaware.precode(H, noise, method=method, **options)
        print(f"{method}: {result.sum_rate:.2f} bit/s/Hz, {time.perf_counter() - began:.2f} s, {result.truncated=!s}")
        # The loop stops early at a fixed point, where further iterations would repeat.
        history = [start, *result.history, *[result.history[-1]] * (10 - result.iterations)]
        axes.plot(history, style, color=COLOURS[method], mfc="none", ms=9 if method == "miqp" else 6, label=method)
    axes.axhline(
        qaware.precode(H, noise, method="infinite").sum_rate, color=COLOURS["infinite"], ls="--", label="infinite"
    )
    axes.set(xlabel="Iteration (0 is the rounded Wiener filter)", ylabel="Sum rate (bit/s/Hz)")
    axes.set_title(f"{rows * columns} antennas, {users} users, 3 bits, 20 dB, one channel", fontsize="medium")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(path, dpi=150)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path(), help="folder for the two pictures")
    parser.add_argument("--drops", type=int, default=100)
    parser.add_argument(
        "--size",
        type=int,
        nargs=3,
        default=(2, 4, 2),
        metavar=("ROWS", "COLUMNS", "USERS"),
        help="of the convergence figure",
    )
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    result = qaware.sweep(snr_db=range(0, 41, 5), drops=options.drops, progress=True)
    print(result)
    result.plot(options.out / "sum-rate.png")
    print("Wrote sum-rate.png. The other figure needs SCIP, which takes minutes.", flush=True)
    convergence(options.out / "convergence.png", *options.size)


if __name__ == "__main__":
    main()
