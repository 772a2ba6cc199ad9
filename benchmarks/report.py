"""Turn the suite's JSON output into the tables and plots of docs/.

A page asks for a table with the lines `<!-- table: NAME -->` and `<!-- end -->`; what lies between is replaced, if
the run measured that table. Comparisons with the last release belong on no page, and are printed.
"""

import argparse
import json
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from qaware._methods import METHODS

Row = dict[str, Any]
VECTORS = {"avx512f": "AVX-512", "avx2": "AVX2", "sse2": "SSE2", "asimd": "NEON"}


def cell(value: Any) -> str:
    if isinstance(value, dict):
        return f"> {cell(value['at least'])}"
    if isinstance(value, float):
        return f"{float(f'{value:.3g}'):,.0f}" if value >= 99.95 else f"{value:.{1 if value >= 9.995 else 2}f}"
    return f"{value:,}".replace("-", "−") if isinstance(value, int) else str(value)


def milliseconds(value: float) -> str:
    return cell(value) if value >= 0.1 else f"{value:.3f}"


def markdown(rows: list[Row]) -> str:
    names = list(dict.fromkeys(name for row in rows for name in row))

    def show(name: str, value: Any) -> str:
        return f"{value:.1f}" if name.endswith("(%)") else cell(value)

    lines = [names, ["---"] * len(names), *([show(n, row[n]) if n in row else "" for n in names] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def method_tables(rows: list[Row]) -> dict[str, list[Row]]:
    """One method a row, against SNR at 16×4 and against size at 30 dB."""
    tables: dict[str, dict[str, Row]] = defaultdict(dict)
    for row in rows:
        views = [("snr", f"{row['SNR']} dB")] if row["Size"] == "16×4" else []
        if row["SNR"] == 30:
            views.append(("size", row["Size"]))
        rate = f"{row['rate']:.1f} bit/s/Hz" if row["Method"] == "infinite" else f"{row['share']:.1f}"
        for view, column in views:
            for name, value in (
                (f"rate-{view}", rate),
                (f"cost-{view}", f"{milliseconds(row['ms'])} / {cell(row['MB'])}"),
            ):
                tables[name].setdefault(row["Method"], {"Method": row["Method"]})[column] = value
    # Three SNRs are enough to show how the cost grows.
    tables["cost-snr"] = {
        m: {k: v for k, v in row.items() if k not in ("0 dB", "20 dB")} for m, row in tables["cost-snr"].items()
    }
    # The 16×4 column of the tables by size stands in the tables by SNR.
    for name in ("rate-size", "cost-size"):
        tables[name] = {m: {k: v for k, v in row.items() if k != "16×4"} for m, row in tables[name].items()}
    return {name: [row for row in table.values() if len(row) > 1] for name, table in tables.items()}


def headline(carrier: list[Row]) -> list[Row]:
    """The README's part of the carrier's table."""
    columns = ("Weights", "Bits", "8 walking users", "4 still users, flat channel", "Design (ms)")
    shown = [row for row in carrier if row["Estimates"] == "predicted" and not re.search("Ideal|paper", row["Weights"])]
    return [{name: row[name] for name in columns} for row in shown]


def plot_rate_against_time(rows: list[Row], path: Path) -> None:
    figure = Figure((10, 3.8), layout="constrained")
    panels = figure.subplots(1, 3)
    handles, sizes = {}, {"best": 12, "realtime": 4}
    for axes, size in zip(panels, ("16×4", "64×8", "256×16"), strict=True):
        for row in rows:
            name = row["Method"]
            if row["Size"] == size and row["SNR"] == 30 and not re.search("bit|from", name):
                colour, marker = (
                    METHODS[method].style if (method := name.split(",")[0]) in METHODS else ("#000000", "*")
                )
                style = {
                    "marker": marker or "_",
                    "ms": sizes.get(name.partition(", ")[2], 7),
                    "color": colour,
                    "ls": "",
                }
                (handles[name],) = axes.semilogx(
                    row["ms"], row["share"], mfc="none" if "," in name else colour, **style
                )
        axes.set(title=f"{size}, 3 bits, 30 dB", xlabel="Milliseconds a channel")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("Share of the unquantized sum rate (%)")
    figure.legend(handles.values(), handles.keys(), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=130)


def plot_exhaustive(rows: list[Row], path: Path) -> None:
    figure = Figure((5.6, 3.6), layout="constrained")
    axes = figure.add_subplot()
    for colour, levels in zip(("#009E73", "#0072B2", "#D55E00"), (2, 4, 8), strict=True):
        chosen = [row for row in rows if row["Levels"] == levels]
        for column, name, style in (("Peer (ms)", "exhaustive", "s--"), ("qaware (ms)", "sphere decoder", "o-")):
            points = [row["Antennas"] for row in chosen], [row[column] for row in chosen]
            axes.plot(*points, style, color=colour, ms=4, label=f"{name}, {levels} levels")
    axes.set(xlabel="Antennas", ylabel="Milliseconds a search", yscale="log")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize=7)
    figure.savefig(path, dpi=130)


def plot_age(rows: list[Row], path: Path) -> None:
    figure = Figure((5.8, 3.7), layout="constrained")
    axes = figure.add_subplot()
    (ages, *curves), names = zip(*(row.values() for row in rows), strict=True), list(rows[0])[1:]
    for number, (name, rates) in enumerate(zip(names, curves, strict=True)):
        colour, marker = (("#44AA99", "d"), ("#0072B2", "s"), ("#D55E00", "o"))[number // 2]
        axes.plot(ages, rates, "-" if "predicted" in name else ":", marker=marker, color=colour, ms=4, label=name)
    axes.set(xlabel="Time since the last sounding, at 3 km/h (ms)", ylabel="Sum rate (bit/s/Hz)", ylim=0)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False, loc="lower left", fontsize=8)
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, nargs="+", help="from --benchmark-json; later files replace tests")
    parser.add_argument("--docs", type=Path, default=Path(__file__).parent.parent / "docs")
    options = parser.parse_args()
    runs = [json.loads(path.read_bytes()) for path in options.results]
    if any(run["quick"] for run in runs) and options.docs == parser.get_default("docs"):
        parser.error("a --quick run measures nothing; give --docs a scratch copy")
    tables: dict[str, list[Row]] = defaultdict(list)
    for info in {test["fullname"]: test["extra_info"] for run in runs for test in run["benchmarks"]}.values():
        if "table" in info:
            tables[info["table"]] += map(dict, info["rows"])
    tables.update(method_tables(tables["methods"]))
    tables["headline"] = headline(tables["carrier"])
    machine = runs[-1]["machine_info"]
    flags = machine["cpu"].get("flags", ())
    tables["machine"] = [
        {
            "Processor": machine["cpu"]["brand_raw"],
            "Widest vectors": next((name for flag, name in VECTORS.items() if flag in flags), ""),
            "Cores": machine["cpu"]["count"],
            "Python": machine["python_version"],
        }
    ]
    for name in sorted(name for name in tables if name.endswith("release")):
        print(f"{name}\n\n{markdown(tables[name])}\n")
    for page in [*options.docs.rglob("*.md"), *options.docs.parent.glob("README.md")]:
        text = re.sub(
            r"(<!-- table: (\S+) -->\n).*?(<!-- end -->)",
            lambda found: f"{found[1]}\n{markdown(rows)}\n\n{found[3]}" if (rows := tables[found[2]]) else found[0],
            page.read_text("utf-8"),
            flags=re.DOTALL,
        )
        page.write_text(text, "utf-8")
    if tables["methods"]:
        plot_rate_against_time(tables["methods"], options.docs / "img" / "rate-time.png")
    if tables["age"]:
        plot_age(tables["age"], options.docs / "img" / "age.png")
    if tables["exhaustive"]:
        plot_exhaustive(tables["exhaustive"], options.docs / "img" / "exhaustive.png")


if __name__ == "__main__":
    main()
