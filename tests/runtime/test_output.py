"""What a run prints."""

import itertools
import re
from pathlib import Path
from types import SimpleNamespace

from mpidist.runtime import diagnostics

LONG = "-n 2 --problem quadratic --algorithm dsm --tol 0 --max-iter 2000"


def test_a_short_run_prints_its_summary_alone(command, monkeypatch):
    monkeypatch.setattr(diagnostics, "time", SimpleNamespace(perf_counter=lambda: 0.0))
    code, output, errors = command("-n 2 --problem quadratic")
    assert (code, errors) == (0, "")
    names = [line.split()[0] for line in output.splitlines()]
    assert names == ["converged:", "algorithm", "x", "objective", "residuals", "effort"]


def test_progress_comes_in_whole_lines_at_intervals(command, monkeypatch):
    clock = itertools.count(step=0.5)
    monkeypatch.setattr(diagnostics, "time", SimpleNamespace(perf_counter=lambda: next(clock)))
    output = command(LONG)[1]
    pattern = (
        r"^\[ *(\S+) s\] iteration (\d+) +objective \S+ +consensus \S+ .* stationarity [-+.e\d]+$"
    )
    lines = [(float(time), int(count)) for time, count in re.findall(pattern, output, re.M)]
    assert len(lines) > 4
    assert all(b[0] >= a[0] + 2 and b[1] > a[1] for a, b in itertools.pairwise(lines))
    assert output.replace("\n", "").isprintable()
    assert command(f"{LONG} --quiet") == (0, "", "")


def test_quiet_still_says_that_a_run_fell_short(command):
    code, output, errors = command("-n 3 --max-iter 2 --quiet")
    assert (code, output) == (3, "")
    assert errors.startswith("mpidist: iteration_limit: not within 1e-06")


def test_a_traceback_begins_at_the_users_code(command):
    Path("fit.py").write_text("def build(agent):\n    return {}[agent.label]\n")
    code, _, errors = command("--problem fit.py --graph path:2")
    assert code == 1
    assert re.findall(r'File "(.*)", line (\d+)', errors) == [("fit.py", "2")]
    assert re.search(r"mpidist: failed: rank 0.* raised KeyError: '0'\n$", errors)
