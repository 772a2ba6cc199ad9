import statistics
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from typing import Any

import builds
import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import qaware


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--quick", action="store_true", help="check that the suite runs; its figures mean nothing")


def pytest_benchmark_update_json(config: pytest.Config, output_json: dict[str, Any]) -> None:
    output_json["quick"] = config.getoption("--quick")


@pytest.fixture(autouse=True)
def one_thread() -> Iterator[None]:
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def other_build(request: pytest.FixtureRequest) -> Iterator[Callable[..., builds.Peer]]:
    """Starts a peer from a commit, and the environment variables to build it with."""

    def start(commit: str, **settings: str) -> builds.Peer:
        if request.config.getoption("--quick") or not (folder := builds.build(commit, settings)):
            pytest.skip("needs a full run, and the git history")
        return running.enter_context(closing(builds.Peer(folder)))

    with ExitStack() as running:
        yield start


@pytest.fixture(scope="session")
def released(other_build: Callable[..., builds.Peer]) -> builds.Peer:
    """Release 0.5.0."""
    return other_build("7d96735")


class Bench:
    """Times our code once on each problem, with the peer run between, so that both meet the same machine."""

    def __init__(self, benchmark: Any, quick: bool) -> None:
        self.benchmark, self.quick = benchmark, quick

    def size(self, full: Any, quick: Any = 2) -> Any:
        return quick if self.quick else full

    def only_in_full(self, condition: bool = True) -> None:
        if self.quick and condition:
            pytest.skip("too long for --quick")

    def run(
        self, ours: Callable, problems: Sequence, peer: Callable | None = None, warm_up: Callable | None = None
    ) -> tuple[list[float], list, list]:
        """Our seconds, our answers and the peer's, for each problem."""
        answers, theirs, queue = [], [], iter(problems)

        def setup() -> tuple[tuple, dict]:
            problem = next(queue)
            if peer:
                theirs.append(peer(problem))
            if warm_up:
                warm_up()
            return (problem,), {}

        self.benchmark.pedantic(lambda problem: answers.append(ours(problem)), setup=setup, rounds=len(problems))
        return list(self.benchmark.stats.stats.data), answers, theirs

    def beside_build(self, peer: builds.Peer, calls: Sequence[tuple[tuple, dict]]) -> tuple[np.ndarray, list, list]:
        """For the arguments and keywords of each call of `precode`: the peer's time over ours, our result and its.

        Both sides are timed on one core, and on their second call in a row.
        """

        def ours(call: tuple[tuple, dict]) -> Any:
            return qaware.precode(*call[0], **call[1])

        def theirs(call: tuple[tuple, dict]) -> tuple[float, Any]:
            answer = [peer("precode", *call[0], **call[1]) for _ in range(2)][1]
            ours(call)
            return answer

        with peer.on_our_core():
            seconds, results, answers = self.run(ours, calls, theirs)
        return np.divide([time for time, _ in answers], seconds), results, [result for _, result in answers]

    def record(self, table: str, *rows: dict[str, Any]) -> None:
        """Rows for report.py. Call this only after the answers have been checked."""
        self.benchmark.extra_info.update(table=table, rows=[list(row.items()) for row in rows])

    @staticmethod
    def median(values: Sequence[float], cut_off: Sequence[bool]) -> float | dict[str, float]:
        """The median, marked as a lower bound if runs that were cut off could have raised it."""
        lower = statistics.median(values)
        upper = statistics.median(float("inf") if cut else value for value, cut in zip(values, cut_off, strict=True))
        return lower if upper == lower else {"at least": lower}


@pytest.fixture
def bench(benchmark: Any, request: pytest.FixtureRequest) -> Bench:
    return Bench(benchmark, request.config.getoption("--quick"))
