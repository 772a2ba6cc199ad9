"""Constellations: hybrid beamforming beside its rivals, and designs with no mixing."""

import checks
import hybrid
import numpy as np
import pytest
from problems import channels
from timing import timed

import qaware
from qaware import Constellation

ALPHABETS = {
    "8 even labels": Constellation.square(np.arange(8) - 3.5),
    "8 of Lloyd and Max": Constellation.square(np.outer([-1, 1], [0.2451, 0.756, 1.344, 2.152]).ravel()),
    "4 of Lloyd and Max": Constellation.square(np.outer([-1, 1], [0.4528, 1.51]).ravel()),
    "8 phases": Constellation.phases(8),
}


@pytest.mark.parametrize("chains", [4, 5, 8])
@pytest.mark.parametrize("phases", [2, 8])
def test_hybrid_beamforming(bench, phases, chains):
    H, noise = hybrid.few_paths(bench.size(200)), qaware.noise_for_snr(10)
    options = {"quantizer": Constellation.phases(phases), "mixing": "full", "chains": chains}
    rivals = {
        "Rounded": lambda: hybrid.with_best_mixing(H, hybrid.rounded_phases(H, phases), noise),
        "Sohrabi-Yu": lambda: hybrid.with_best_mixing(H, hybrid.sohrabi_yu(H, noise, phases, chains), noise),
    }
    seconds, (result, *_), theirs = bench.run(
        lambda _: qaware.precode(H, noise, **options),
        range(bench.size(3, 1)),
        lambda _: [timed(rival) for rival in rivals.values()],
    )
    found = {name: (np.median([run[i][0] for run in theirs]), theirs[0][i][1]) for i, name in enumerate(rivals)}
    found["qaware"] = np.median(seconds), checks.checked(result, H, noise, **options).matrix
    ceiling, row = qaware.precode(H, noise, method="infinite").sum_rate.sum(), {"Phases": phases, "Chains": chains}
    for name, (time, matrix) in found.items():
        row[name] = f"{100 * qaware.rates(H, matrix, noise).sum() / ceiling:.1f}%, {1e3 * time / len(H):.2f} ms"
    bench.record("hybrid", row)


@pytest.mark.filterwarnings("ignore:switched-off users")
@pytest.mark.parametrize("alphabet", ALPHABETS)
def test_without_mixing(bench, alphabet):
    H, noise, quantizer = channels(bench.size(64), 64, 8), qaware.noise_for_snr(30), ALPHABETS[alphabet]
    ways = {"`unaware`": {"method": "unaware"}, "`heuristic`": {"method": "heuristic"}}
    ways |= {"Realtime": {"effort": "realtime"}, "Default": {}}
    _, results, _ = bench.run(lambda way: checks.precode(H, noise, quantizer=quantizer, **way), list(ways.values()))
    ceiling = qaware.precode(H, noise, method="infinite").sum_rate.sum()
    row = {f"{name} (%)": 100 * result.sum_rate.sum() / ceiling for name, result in zip(ways, results, strict=True)}
    bench.record("labels", {"Alphabet": alphabet} | row)
