"""What other platforms lose: the code that they get, compiled here, beside this build."""

import shutil

import numpy as np
import pytest
from problems import channels

import qaware
from qaware.channels import multipath

BUILDS = {
    "clang on Linux": {"CC": "clang"},
    "Plain C (Windows)": {"CPPFLAGS": "-DQAWARE_PLAIN_C"},
}
REALTIME = {"effort": "realtime", "quantizer": qaware.BlockFloat(3)}
CASES = {
    "Realtime, 16×4": lambda: (channels(137), REALTIME),
    "Realtime, 64×8": lambda: (channels(137, 64, 8), REALTIME),
    "Realtime, 64×8, 8 channels": lambda: (multipath(8, 8, 8, 8 * 137, rng=0), REALTIME | {"bundle": 8}),
    "Default, 64×8": lambda: (channels(8, 64, 8), {}),
    "`sd`, 16×4": lambda: (channels(2), {"method": "sd"}),
}


@pytest.mark.parametrize("name", BUILDS)
def test_build(bench, other_build, name):
    if not shutil.which(BUILDS[name].get("CC", "cc")):
        pytest.skip("needs the compiler")
    peer, problems = other_build("HEAD", **BUILDS[name]), [make() for make in CASES.values()]
    ratios, results, theirs = bench.beside_build(peer, [((H, 1e-3), options) for H, options in problems] * 11)
    for result, other in zip(results, theirs, strict=True):
        assert other.sum_rate.mean() == pytest.approx(result.sum_rate.mean(), rel=2e-3)
    medians = np.median(ratios.reshape(-1, len(CASES)), 0)
    bench.record("platforms", {"Build": name} | dict(zip(CASES, medians, strict=True)))
