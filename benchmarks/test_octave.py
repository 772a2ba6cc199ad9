"""A loop of single calls from Octave, beside the first call, which starts Python."""

import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import pytest

import qaware

LOOP = """
for i = 1:{calls}
    H = complex(randn(4, 16), randn(4, 16)); began = tic(); r = qaware_precode(H, 0.01); disp(toc(began));
    assert(abs(norm(r.matrix, 'fro') - 1) < 1e-9);
end
"""


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_a_loop(bench):
    folder = Path(qaware.__file__).with_name("matlab")
    command = ["octave-cli", "--norc", "--path", folder, "--eval", LOOP.format(calls=bench.size(200))]
    environment = os.environ | {"QAWARE_COMMAND": str(Path(sysconfig.get_path("scripts"), "qaware"))}
    _, (printed,), _ = bench.run(lambda _: subprocess.check_output(command, env=environment), [None])
    first, *later = 1e3 * np.array(printed.split(), float)
    bench.record("matlab", {"First call (ms)": first, "Later, median": np.median(later), "Later, most": max(later)})
