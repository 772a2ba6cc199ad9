"""Turn the suite's JSON output into the tables and plots of docs/.

A page asks for a table with the lines `<!-- table: NAME -->` and `<!-- end -->`; what lies between is replaced, if
the run measured that table. Tables that no page asks for are printed, such as the comparisons with the last release.
"""

import argparse
import json
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import plots

Row = dict[str, Any]
VECTORS = {"avx512f": "AVX-512", "avx2": "AVX2", "sse2": "SSE2", "asimd": "NEON"}
LEFT_OUT = {("Fitted rounding", 5), ("`heuristic`", 3)}
MUCH_ALIKE = {"64×8, fair", "32×4", "64×16"}  # as the first row, in their ratios
PEERS = {
    "itpp": ("IT++", "32 unknowns, 10 to 30 dB"),
    "itpp-small": ("IT++", "2 to 16 unknowns, 1,000 targets"),
    "fpylll": ("fpylll, which ignores the box", "32 unknowns, 10 to 40 dB"),
    "scip": ("SCIP", "16 and 32 unknowns"),
    "commpy": ("scikit-commpy, against our K-best", "Widths 16 and 64"),
}


def cell(value: Any) -> str:
    if isinstance(value, dict):
        return f"> {cell(value['at least'])}"
    if isinstance(value, float) and 0 < value < 0.0995:
        return f"{value:.2g}"
    if isinstance(value, float):
        return f"{float(f'{value:.3g}'):,.0f}" if value >= 99.95 else f"{value:.{1 if value >= 9.995 else 2}f}"
    return f"{value:,}".replace("-", "−") if isinstance(value, int) else str(value)


def markdown(rows: list[Row]) -> str:
    names = list(dict.fromkeys(name for row in rows for name in row))

    def show(name: str, value: Any) -> str:
        return f"{value:.1f}" if name.endswith("(%)") else cell(value)

    lines = [names, ["---"] * len(names), *([show(n, row[n]) if n in row else "" for n in names] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def rates_by_snr(methods: list[Row]) -> list[Row]:
    """The share of `infinite` at 16×4, for the methods that stand out."""
    table: dict[str, Row] = {}
    for row in methods:
        if row["Size"] == "16×4" and not re.search("infinite|fast|best|wiener|zero|16 bits|NumPy", row["Method"]):
            table.setdefault(row["Method"], {"Method": row["Method"]})[f"{row['SNR']} dB"] = f"{row['share']:.1f}"
    return list(table.values())


def headline(carrier: list[Row]) -> list[Row]:
    """The README's part of the carrier's table."""
    return [
        {name: row[name] for name in ("Method", "Bits", "Bits a PRB")}
        | {"Walking": row["8 walking users"], "Flat": row["4 still users, flat channel"]}
        | {"Design (ms)": row["Design (ms)"], "With prediction": row["Design (ms)"] + row["Estimate (ms)"]}
        for row in carrier
        if row["Estimates"] == "predicted" and (row["Method"], row["Bits"]) not in LEFT_OUT
    ]


def peers(tables: dict[str, list[Row]]) -> list[Row]:
    """Each peer of the decoder where it does best, and where it does worst."""

    def lead(row: Row) -> float:
        return row["Times faster"]["at least"] if isinstance(row["Times faster"], dict) else row["Times faster"]

    found = []
    for table, (name, problems) in PEERS.items():
        if rows := sorted(tables[table], key=lead):
            least, most = (row["Times faster"] for row in (rows[0], rows[-1]))
            found.append({"Peer": name, "Problems": problems, "Least lead": least, "Most": most})
    return found


def reach(rows: list[Row]) -> list[Row]:
    """The share of the searches that end in a proof, and their median time."""
    table: dict[int, Row] = {}
    for row in rows:
        proved, count = map(int, row["Proved"].split(" of "))
        text = f"{proved / count:.0%}, {cell(row['Median (ms)'])} ms"
        table.setdefault(row["Antennas"], {"Antennas": row["Antennas"]})[f"{row['SNR (dB)']} dB"] = text
    return list(table.values())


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
    tables["rate-snr"], tables["headline"] = rates_by_snr(tables["methods"]), headline(tables["carrier"])
    tables["mixed-cell"] = [row for row in tables["mixed-cell"] if row["Case"] not in MUCH_ALIKE]
    tables["peers"], tables["proofs"] = peers(tables), reach(tables["reach"])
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
    unused = {name for name, rows in tables.items() if rows} - {"age", "weight-bits"}
    for page in [*options.docs.rglob("*.md"), *options.docs.parent.glob("README.md")]:
        text = re.sub(
            r"(<!-- table: (\S+) -->\n).*?(<!-- end -->)",
            lambda found: f"{found[1]}\n{markdown(rows)}\n\n{found[3]}" if (rows := tables[found[2]]) else found[0],
            page.read_text("utf-8"),
            flags=re.DOTALL,
        )
        page.write_text(text, "utf-8")
        unused -= set(re.findall(r"<!-- table: (\S+) -->", text))
    for name in sorted(unused):
        print(f"{name}\n\n{markdown(tables[name])}\n")
    if tables["methods"]:
        plots.rate_against_time(tables["methods"], options.docs / "img" / "rate-time.png")
    if tables["age"]:
        plots.age(tables["age"], options.docs / "img" / "age.png")
    if tables["weight-bits"]:
        plots.weight_bits(tables["weight-bits"], options.docs / "img" / "weight-bits.png")


if __name__ == "__main__":
    main()
