import statistics
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pytest
import released as release
from threadpoolctl import threadpool_limits


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--quick", action="store_true", help="check that the suite runs; its figures mean nothing")


def pytest_benchmark_update_json(config: pytest.Config, output_json: dict[str, Any]) -> None:
    output_json["quick"] = config.getoption("--quick")


@pytest.fixture(autouse=True)
def one_thread() -> Iterator[None]:
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def released(request: pytest.FixtureRequest) -> Iterator[release.Released]:
    if request.config.getoption("--quick") or not release.build():
        pytest.skip("needs a full run, and the git history")
    peer = release.Released()
    yield peer
    peer.close()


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
