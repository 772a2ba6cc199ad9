"""The Python process behind qaware_precode.m: one for each caller, and gone when it should be."""

import io
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import types
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest
from waiting import wait_until

import qaware
from qaware._cli import matlab_process

needs_octave = pytest.mark.skipif(
    not (shutil.which("octave") and sys.platform == "linux"), reason="needs Octave on Linux"
)
SCRIPTS = Path(sysconfig.get_path("scripts"))
QUICK = "r = qaware_precode({}, 1, 'method', 'infinite'); disp(round(2 ^ r.sum_rate))"
ENDLESS = "qaware_precode(randn(32, 512, 40), 1e-4, 'effort', 'best', 'objective', 'max-min', 'workers', 1);"


class Octave:
    """A prompt that takes lines. Only this program's own Python processes are looked at."""

    def __init__(self, scratch, stack, **environment):
        scratch.mkdir()
        environment = {"TMPDIR": str(scratch), "PATH": f"{SCRIPTS}:{os.environ['PATH']}"} | environment
        command = ["octave-cli", "--norc", "--quiet", "--interactive", "--no-line-editing"]
        self.scratch, pipes = scratch, {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.process = stack.enter_context(subprocess.Popen(command, env=os.environ | environment, **pipes))
        stack.callback(self.process.kill)
        self.ask(f"PS1(''); addpath('{Path(qaware.__file__).with_name('matlab')}'); disp(1)")

    def send(self, line):
        print(f"try, {line}; catch e, disp(strtok(e.message, char(10))); end; fflush(stdout);", file=self.process.stdin)
        self.process.stdin.flush()

    def read(self):
        return next(line.strip() for line in self.process.stdout if line.strip())

    def ask(self, line):
        self.send(line)
        return self.read()

    def pythons(self):
        found = []
        for process in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                is_server = (process / "cmdline").read_bytes().endswith(b"matlab\0--serve\0")
                if is_server and f"TMPDIR={self.scratch}\0".encode() in (process / "environ").read_bytes():
                    found.append(int(process.name))
        return found

    def get_busy(self):
        self.send(ENDLESS)
        wait_until(lambda: list(self.scratch.glob("*/*.taken")))

    def is_clean(self):
        return not self.pythons() and not list(self.scratch.iterdir())


@pytest.fixture
def start(tmp_path):
    with ExitStack() as stack:
        yield lambda name="a", **environment: Octave(tmp_path / name, stack, **environment)


@needs_octave
def test_each_caller_keeps_one_process_and_gets_its_own_answers(start):
    callers, seen = [start("a"), start("b")], set()
    for turn in range(1, 6):
        for gain, octave in enumerate(callers):
            octave.send(QUICK.format(turn + gain))
        assert [octave.read() for octave in callers] == [str(1 + turn**2), str(1 + (turn + 1) ** 2)]
        seen.update(*(octave.pythons() for octave in callers))
    assert len(seen) == 2
    assert "must be finite" in callers[0].ask(QUICK.format("NaN"))
    assert set(callers[0].pythons()) < seen
    wait_until(lambda: sorted(path.name for path in callers[0].scratch.glob("*/*")) == ["caller", "lock"])


@needs_octave
@pytest.mark.parametrize("end", ["exit", "clear", "kill", "kill while busy"])
def test_the_process_ends_with_its_caller(start, end):
    octave = start()
    assert octave.ask(QUICK.format(2)) == "5"
    if end.endswith("busy"):
        octave.get_busy()
    if end.startswith("kill"):
        octave.process.kill()
        octave.process.wait()
    else:
        octave.send("exit" if end == "exit" else "clear qaware_precode")
    wait_until(octave.is_clean)


@needs_octave
@pytest.mark.parametrize("is_busy", [False, True])
def test_a_process_that_died_is_started_again(start, is_busy):
    octave = start()
    assert octave.ask(QUICK.format(2)) == "5"
    if is_busy:
        octave.get_busy()
    os.kill(*octave.pythons(), signal.SIGKILL)
    if is_busy:
        assert "ended during this call" in octave.read()
    assert octave.ask(QUICK.format(3)) == "10"


@needs_octave
def test_ctrl_c_stops_the_work_and_the_next_call_gets_its_own_answer(start):
    octave = start()
    octave.get_busy()
    octave.process.send_signal(signal.SIGINT)
    wait_until(octave.is_clean)
    assert octave.ask(QUICK.format(3)) == "10"


@needs_octave
def test_a_named_command_and_an_idle_process(start, tmp_path):
    (command := tmp_path / 'my "env" $HOME' / "qaware").parent.mkdir()
    command.symlink_to(SCRIPTS / "qaware")
    (tmp_path / "sitecustomize.py").write_text("import qaware._cli.matlab_process as m; m.IDLE_SECONDS = 0.5")
    octave = start(QAWARE_COMMAND=str(command), PYTHONPATH=str(tmp_path))
    octave.send("setenv('PATH', '')")
    for gain in (2, 3):
        assert octave.ask(QUICK.format(gain)) == str(1 + gain**2)
        wait_until(lambda: not octave.pythons())


@needs_octave
@pytest.mark.parametrize("shell", ["tcsh", "cmd"])
def test_other_shells(start, tmp_path, shell):
    """MATLAB uses the user's shell. For Windows' own, sh stands in once the variable has its form."""
    if shell == "tcsh" and not shutil.which("tcsh"):
        pytest.skip("needs tcsh")
    run = "setenv('LINE', line); line = 'tcsh -f -c \"$LINE\"';"
    if shell == "cmd":
        run = "assert(~any(line == '$')); line = strrep(strrep(line, '\"%', '\"$'), '%', '');"
        is_starting = "~isempty(strfind(stack(2).name, 'start_python'))"
        (tmp_path / "ispc.m").write_text(f"function a = ispc(), stack = dbstack(); a = {is_starting}; end")
    (tmp_path / "system.m").write_text(f"function [a, b] = system(line), {run} [a, b] = builtin('system', line); end")
    octave = start()
    assert octave.ask(f"addpath('{tmp_path}'); {QUICK.format(2)}") == "5"


def test_no_other_folder_is_served(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("QAWARE_MATLAB_FOLDER", raising=False)
    (tmp_path / "caller").write_text("1")
    assert "only qaware_precode.m" in cli("matlab", "--start")[2]


def test_on_windows(tmp_path, monkeypatch):
    def locking(number, mode, length):
        if held:
            raise PermissionError

    def popen(command, **options):
        started.append(options)
        return types.SimpleNamespace(stdout=io.BytesIO(b"a warning\r\nready\r\n"))

    held, started, waits = [], [], [0, 258]
    windows = {"SYNCHRONIZE": 1, "WAIT_TIMEOUT": 258, "OpenProcess": max, "WaitForSingleObject": lambda *_: waits.pop()}
    modules = {"msvcrt": {"locking": locking, "LK_NBLCK": 2}, "_winapi": windows}
    monkeypatch.setattr(matlab_process, "import_module", lambda name: types.SimpleNamespace(**modules[name]))
    monkeypatch.setattr(matlab_process, "sys", types.SimpleNamespace(platform="win32", executable=sys.executable))
    monkeypatch.setattr(subprocess, "Popen", popen)
    monkeypatch.setenv("QAWARE_MATLAB_FOLDER", str(tmp_path))
    (tmp_path / "caller").write_text("7")
    for _ in range(2):
        matlab_process.start(tmp_path)
        held.append(True)
    assert ["creationflags" in options and "start_new_session" not in options for options in started] == [True]
    is_alive = matlab_process._watch(7)
    assert [is_alive(), is_alive()] == [True, False]
