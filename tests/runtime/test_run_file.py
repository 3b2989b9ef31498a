"""RUN.toml: reading one, and repeating a run from the one that it saved."""

import sys
from pathlib import Path

import networkx as nx
import pytest
from runtime.cases import assert_identical, smooth

from mpidist import load, simulate

PROBLEM = """
import numpy as np
from mpidist import LocalProblem
def build(agent):
    target = agent.params["scale"] * np.loadtxt(agent.data) + agent.params.get("shift", 0)
    return LocalProblem([0.0], lambda x: (x[0] - target) ** 2, lambda x: 2 * (x - target))
"""
RUN = """
problem = "parts.py"
graph = "line.edges"
data = "part-{label}.txt"
algorithm = "gradient-tracking"
max-iter = 5000
[params]
scale = 2
shift = 1
[options]
alpha = 0.1
"""


@pytest.fixture(autouse=True)
def folder(scratch):
    Path("case").mkdir()
    texts = {"parts.py": PROBLEM, "run.toml": RUN, "line.edges": "a b\nb c\n"}
    for name, text in (texts | {"part-a.txt": "1", "part-b.txt": "2", "part-c.txt": "6"}).items():
        Path("case", name).write_text(text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_paths_are_relative_to_the_file_in_any_encoding(encoding, command):
    Path("case/run.toml").write_text('out = "out"' + RUN, encoding, newline="\r\n")
    assert command("case/run.toml")[0] == 0
    assert load("case/out").x == pytest.approx([7], abs=1e-4)


def test_flags_win_and_their_paths_are_relative_to_the_working_directory(command):
    Path("pair.edges").write_text("a b\n")
    assert command("case/run.toml --param scale=4 --graph pair.edges --out out")[0] == 0
    result = load("out")
    assert result.x == pytest.approx([7], abs=1e-4)
    assert result.settings["params"] == {"scale": 4, "shift": 1}
    assert result.settings["options"] == {"alpha": 0.1}
    assert command("case/run.toml --max-iter 2")[0] == 3


def test_another_method_drops_the_files_options(command):
    assert command("case/run.toml --algorithm nrc --out out")[0] == 0
    assert (load("out").algorithm, load("out").settings["options"]) == ("nrc", {})


@pytest.mark.parametrize(
    "words",
    [
        "run.toml --link-failure 0.2 --seed 4",
        "run.toml --problem parts:build",
        "-n 3 --seed 2 --delay 0.001 --option blocks=2 --max-iter 50",
        "--problem quadratic --param dim=2 --graph small-world:6 --seed 5 --tol 0 --max-iter 9",
    ],
)
def test_the_saved_file_repeats_the_run_from_elsewhere(words, command, monkeypatch):
    with monkeypatch.context() as patch:
        patch.chdir("case")
        patch.setattr(sys, "path", list(sys.path))
        code = command(f"{words} --out first")[0]
    sys.modules.pop("parts", None)
    assert command("case/first/run.toml --out second")[0] == code
    assert_identical(load("second"), load("case/first"))


def test_a_function_and_a_networkx_graph_are_repeated_too(command):
    result = simulate(smooth, nx.star_graph(["hub", "x", "y"]), params={"shift": 1}, out="first")
    assert command("first/run.toml --out second")[0] == 0
    assert_identical(load("second"), result)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("max_itr = 5", "Did you mean 'max_iter'?"),
        ("max_iter = 5\nmax-iter = 6", "given twice"),
        ('tol = "small"', "--tol must be a number"),
        ("graph = 4", "graph must be a name or a path"),
        ('params = "a=1"', "must be a table"),
        ("tol = ", "line 1"),
        ("# nothing", "holds no settings"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(text, cause, command):
    Path("bad.toml").write_text(text)
    code, output, errors = command("bad.toml")
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert "bad.toml" in errors
    assert cause in errors
