"""The sphere decoder against its peers, and against itself."""

import time
from functools import partial

import numpy as np
import peers
import pytest
from problems import Instance, channels, columns, instances
from timing import timed

import qaware
from qaware._ils import search
from qaware._sd import INGREDIENTS


def solve(problem, **options):
    return qaware.solve_ils(*problem, **options)


def warm_up():
    solve(instances(1, 8, 15)[0])


def compare(bench, problems, peer):
    """Run an exact peer, check that the optima agree, and return the columns of the comparison."""
    seconds, ours, theirs = bench.run(solve, problems, peer, warm_up)
    for problem, result, (_, x) in zip(problems, ours, theirs, strict=True):
        assert np.all(result.optimal)
        assert x is None or np.allclose(problem.cost(x), result.cost, rtol=1e-5)
    peer_seconds, cut = np.array([answer[0] for answer in theirs]), [answer[1] is None for answer in theirs]
    return {
        "qaware (ms)": 1e3 * np.median(seconds),
        "Peer (ms)": bench.median(1e3 * peer_seconds, cut),
        "Cut off": f"{sum(cut)} of {len(cut)}",
        "Times faster": bench.median(peer_seconds / seconds, cut),
    }


@pytest.mark.parametrize(("levels", "snr_db"), [(8, 10), (8, 20), (8, 30), (4, 30), (2, 30)])
def test_itpp(bench, levels, snr_db):
    problems = instances(bench.size(21 if levels == 8 else 11), levels, snr_db)
    row = compare(bench, problems, partial(peers.in_best_order, peers.itpp, limit=bench.size(2, 0.03)))
    bench.record("itpp", {"Levels": levels, "SNR (dB)": snr_db, **row})


@pytest.mark.parametrize("antennas", [1, 2, 4, 6, 8])
def test_itpp_on_many_small_targets(bench, antennas):
    rng, problems = np.random.default_rng(antennas), []
    for A, y, labels in instances(bench.size(9), 8, 20, antennas):
        # Targets of the real one's length in label space, in random directions.
        centres = rng.normal(size=(1000, len(A)))
        centres *= np.linalg.norm(np.linalg.solve(A, y)) / np.linalg.norm(centres, axis=1, keepdims=True)
        problems.append(Instance(A, centres @ A.T, labels))
    row = compare(bench, problems, partial(peers.in_best_order, peers.itpp, limit=bench.size(2, 0.03)))
    bench.record("itpp-small", {"Unknowns": 2 * antennas, **row})


@pytest.mark.parametrize(("antennas", "snr_db"), [(8, 20), (16, 10), (16, 30)])
def test_scip(bench, antennas, snr_db):
    peer = partial(peers.in_best_order, peers.scip, limit=bench.size(4, 0.1))
    row = compare(bench, instances(bench.size(3, 1), 8, snr_db, antennas), peer)
    bench.record("scip", {"Unknowns": 2 * antennas, "SNR (dB)": snr_db, **row})


@pytest.mark.parametrize("snr_db", [10, 20, 30, 40])
def test_fpylll(bench, snr_db):
    problems = instances(bench.size(200), 8, snr_db)
    seconds, ours, theirs = bench.run(solve, problems, peers.fpylll, warm_up)
    outside = 0
    for problem, result, (_, x) in zip(problems, ours, theirs, strict=True):
        inside = np.isin(x, problem.labels).all()
        outside += not inside
        assert result.optimal
        assert not inside or result.cost <= problem.cost(x) * (1 + 1e-9)
        assert problem.cost(x) <= result.cost * (1 + 1e-3)
    peer = np.array([answer[0] for answer in theirs])
    row = {"SNR (dB)": snr_db, "qaware (ms)": 1e3 * np.median(seconds), "Peer (ms)": 1e3 * np.median(peer)}
    row |= {"Times faster": np.median(peer / seconds), "Peer's answers outside the box (%)": 100 * outside / len(ours)}
    bench.record("fpylll", row)


@pytest.mark.parametrize("width", [16, 64])
def test_commpy_kbest(bench, width):
    problems = instances(bench.size(21), 8, 20)
    ours = partial(solve, method="kbest", width=width)

    def peer(problem):
        return peers.in_order(peers.commpy_kbest, problem, problem.pivot_order(), width=width)

    seconds, results, theirs = bench.run(ours, problems, peer, lambda: ours(instances(1, 8, 15)[0]))
    excess = []
    for problem, result, (_, x) in zip(problems, results, theirs, strict=True):
        assert np.isin([x, result.x], problem.labels).all()
        excess.append(np.array([result.cost, problem.cost(x)]) / solve(problem).cost)
    peer_seconds = np.array([answer[0] for answer in theirs])
    row = {"Width": width, "qaware (ms)": 1e3 * np.median(seconds), "Peer (ms)": 1e3 * np.median(peer_seconds)}
    row["Times faster"] = np.median(peer_seconds / seconds)
    bench.record("commpy", row | dict(zip(("Our cost / optimum", "Peer's"), np.median(excess, 0), strict=True)))


def beside_exhaustive_search(bench, name, problems, candidates):
    def exhaustive(problem):
        seconds, result = timed(solve, problem, method="exhaustive", max_nodes=candidates)
        return seconds, result.x

    times = compare(bench, problems, exhaustive)
    row = {"Problem": name, "Candidates": f"$2^{{{candidates.bit_length() - 1}}}$"}
    row["Nodes"] = int(np.median([solve(problem).nodes for problem in problems]))
    row |= {"Exhaustive (ms)": times["Peer (ms)"], "Decoder (ms)": times["qaware (ms)"]}
    bench.record("exhaustive", row | {"Times faster": times["Times faster"]})


@pytest.mark.parametrize(("bits", "antennas"), [(3, 2), (3, 3), (3, 4), (3, 5), (1, 4), (1, 8), (1, 14)])
def test_exhaustive(bench, bits, antennas):
    candidates = 4 ** (bits * antennas)
    bench.only_in_full(candidates > 1e8)
    problems = instances(3 if candidates > 1e8 else bench.size(9), 2**bits, 20, antennas)
    beside_exhaustive_search(bench, f"{antennas} antennas, {bits} bit{'s' * (bits > 1)}", problems, candidates)


def test_exhaustive_detection_of_8_psk(bench):
    """The SNR of 20 dB is that of each receive antenna, with all 8 symbols together."""
    rng, labels = np.random.default_rng(0), qaware.Constellation.phases(8)
    problems = []
    for A in qaware.channels.rayleigh(8, 8, size=bench.size(31), rng=rng) / np.sqrt(8):
        noise = 0.1 * qaware.channels.rayleigh(1, 8, rng=rng)[0]
        problems.append(Instance(A, A @ rng.choice(labels.points, 8) + noise, labels))
    beside_exhaustive_search(bench, "8-PSK, 8×8", problems, 8**8)


@pytest.mark.parametrize("snr_db", [10, 20, 30, 40])
@pytest.mark.parametrize("antennas", [16, 24, 32])
def test_reach(bench, antennas, snr_db):
    bench.only_in_full(antennas > 16)
    problems = instances(bench.size(200 if antennas == 16 else 10), 8, snr_db, antennas)
    seconds, results, _ = bench.run(solve, problems)
    for problem, result in zip(problems, results, strict=True):
        assert not result.optimal or result.cost <= solve(problem, method="kbest").cost * (1 + 1e-9)
    row = {"Antennas": antennas, "SNR (dB)": snr_db, "Proved": f"{sum(r.optimal for r in results)} of {len(results)}"}
    row["Within 2,000,000 nodes"] = int(sum(r.optimal and r.nodes <= 2e6 for r in results))
    row["Median nodes"] = int(np.median([r.nodes for r in results]))
    bench.record("reach", row | {"Median (ms)": 1e3 * np.median(seconds), "Slowest (ms)": 1e3 * max(seconds)})


def ablation_cases(count):
    A, _, labels = instances(1, 8, 20, 4)[0]
    many = Instance(A, np.random.default_rng(0).normal(0, 1.7, (1000, 8)) @ A.T, labels)
    return {
        "8 unknowns, 1,000 targets": [many] * count,
        "32, 8 levels, 20 dB": instances(count, 8, 20),
        "32, 8 levels, 40 dB": instances(count, 8, 40),
        "32, 4 levels, 30 dB": instances(count, 4, 30),
        "64, 8 levels, 10 dB": instances(min(count, 10), 8, 10, 32),
    }


@pytest.mark.parametrize("ingredient", INGREDIENTS)
def test_without(bench, ingredient):
    budget, cases = bench.size(10**7, 10**4), ablation_cases(bench.size(20, 1))

    def whole(problem):
        start = time.perf_counter()
        result = search(*problem, "sd", budget)
        return time.perf_counter() - start, result

    everything = [problem for problems in cases.values() for problem in problems]
    seconds, results, theirs = bench.run(
        lambda problem: search(*problem, "sd", budget, (ingredient,)), everything, whole
    )
    for result, (_, full) in zip(results, theirs, strict=True):
        assert np.all(np.isclose(result.cost, full.cost) | ~(result.optimal & full.optimal))
    row, first = {"Without": ingredient}, 0
    for name, problems in cases.items():
        part, first = slice(first, first + len(problems)), first + len(problems)
        ratio = sum(seconds[part]) / sum(answer[0] for answer in theirs[part])
        row[name] = ratio if all(np.all(result.optimal) for result in results[part]) else {"at least": ratio}
    hard = instances(bench.size(10, 1), 8, 30, 32)
    starved = [[search(*p, "sd", 5000, w).cost for w in ((ingredient,), ())] for p in hard]
    bench.record("ingredients", row | {"Cost after 5,000 nodes": np.median(np.divide(*np.transpose(starved)))})


@pytest.mark.parametrize("snr_db", [20, 30, 40])
def test_whole_loop_against_itpp(bench, snr_db):
    limit, noise = bench.size(0.5, 0.02), qaware.noise_for_snr(snr_db)

    def four_searches(H):
        answers = [(problem, *peers.in_best_order(peers.itpp, problem, limit)) for problem in columns(H, 8, snr_db, 0)]
        assert all(x is None or np.isclose(problem.cost(x), solve(problem).cost) for problem, _, x in answers)
        return sum(answer[1] for answer in answers), any(answer[2] is None for answer in answers)

    drops = channels(bench.size(5, 1))
    seconds, results, theirs = bench.run(lambda H: qaware.precode(H, noise, method="sd"), drops, four_searches)
    for H, result in zip(drops, results, strict=True):
        assert np.allclose(qaware.rates(H, result.quantized, noise), result.rates)
    peer, cut = (np.array(column) for column in zip(*theirs, strict=True))
    row = {"SNR (dB)": snr_db, "Whole loop (ms)": 1e3 * np.median(seconds)}
    row |= {"Four IT++ searches (ms)": bench.median(1e3 * peer, cut), "Times faster": bench.median(peer / seconds, cut)}
    bench.record("loop", row)


@pytest.mark.parametrize(("antennas", "snr_db"), [(16, 10), (16, 20), (16, 30), (16, 40), (24, 30), (32, 10), (32, 20)])
@pytest.mark.parametrize("build", ["vectors", "plain C"])
def test_one_search_against_the_scalar_decoder(bench, other_build, build, antennas, snr_db):
    if build == "vectors":
        theirs, ours = other_build("dae3d9e"), lambda name, *problem: timed(solve, problem)
    else:
        theirs, ours = (other_build(commit, CPPFLAGS="-DQAWARE_PLAIN_C") for commit in ("dae3d9e", "HEAD"))
    problems = instances(100 if antennas == 16 else 10, 8, snr_db, antennas)
    with theirs.on_our_core():
        pairs = bench.run(lambda problem: [side("solve_ils", *problem) for side in (theirs, ours)], problems)[1]
    assert all(new.optimal and np.isclose(new.cost, old.cost) for (_, old), (_, new) in pairs)
    before, now = np.transpose([[seconds for seconds, _ in pair] for pair in pairs])
    row = {"Build": build, "Antennas": antennas, "SNR (dB)": snr_db, "Times faster, in all": before.sum() / now.sum()}
    bench.record("search-release", row | {"Median": np.median(before / now)})


@pytest.mark.parametrize("snr_db", [10, 20, 30, 40])
def test_the_loop_against_the_release(bench, released, snr_db):
    calls = [((H, qaware.noise_for_snr(snr_db)), {"method": "sd"}) for H in channels(100)]
    ratios, ours, theirs = bench.beside_build(released, calls)
    seconds = np.array(bench.benchmark.stats.stats.data)
    kept = 100 * sum(result.sum_rate for result in ours) / sum(result.sum_rate for result in theirs)
    bench.record(
        "sd-release", {"SNR (dB)": snr_db, "Times faster": ratios @ seconds / seconds.sum(), "Rate kept (%)": kept}
    )


def test_a_batch_of_channels(bench):
    rng, labels, count = np.random.default_rng(0), [-3, -1, 1, 3], bench.size(10_000, 100)
    A = qaware.channels.rayleigh(4, 4, size=count, rng=rng)
    sent = rng.choice(labels, (count, 4, 2)) @ [1, 1j]
    y = np.einsum("bmn,bn->bm", A, sent) + 0.4**0.5 * qaware.channels.rayleigh(count // 100, 400, rng=rng).reshape(
        -1, 4
    )

    def loop(_):
        return timed(lambda: [qaware.solve_ils(*problem, labels).x for problem in zip(A, y, strict=True)])

    seconds, (result, *_), theirs = bench.run(lambda _: qaware.solve_ils(A, y, labels), range(3), loop)
    np.testing.assert_array_equal(result.x, theirs[0][1])
    row = {"µs a channel": 1e6 * np.median(seconds) / count}
    bench.record(
        "detection", row | {"Times faster than a loop": np.median([t for t, _ in theirs]) / np.median(seconds)}
    )
