"""The folder given by --out: when it is refused, and what it holds."""

import errno
import json
import os
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from runtime.cases import constrained, coupled, smooth

from mpidist import InputError, LocalProblem, Result, load, simulate
from mpidist.results.history import COLUMNS, MOST_ROWS, History

QUICK = "-n 2 --problem quadratic"


def contents(folder="out"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def strict_json(path):
    return json.loads(Path(path).read_text(), parse_constant=pytest.fail)


def broken(agent):
    raise KeyError("no such thing")


def test_without_out_nothing_is_written(command):
    assert command(QUICK)[0] == 0
    assert not os.listdir()


def test_results_are_replaced_only_on_request(command):
    assert command(f"{QUICK} --out out")[0] == 0
    Path("out/report.html").write_text("of the first run")
    before = contents()
    code, _, errors = command(f"{QUICK} --out out --seed 1")
    assert code == 2
    assert "--overwrite" in errors
    assert contents() == before
    assert command(f"{QUICK} --out out --seed 1 --overwrite")[0] == 0
    assert load("out").settings["seed"] == 1
    assert set(contents()) == set(before) - {"report.html"}


def test_checkpoints_alone_count_as_results():
    simulate(smooth, "path:2", max_iter=3, out="out", checkpoint_every=9)
    for name in contents():
        Path("out", name).unlink()
    with pytest.raises(InputError, match=r"earlier run \(checkpoints\)"):
        simulate(smooth, "path:2", out="out")


@pytest.mark.parametrize("out", ["file", "file/below"])
def test_an_unwritable_folder_is_refused(out, command):
    Path("file").write_text("mine")
    code, output, errors = command(f"{QUICK} --out {out}")
    assert (code, output) == (2, "")
    assert f"cannot write to {out}" in errors
    assert Path("file").read_text() == "mine"


def test_the_users_own_run_file_stays(command):
    Path("run.toml").write_text(mine := 'problem = "quadratic"  # mine\nn = 2\nout = "."\n')
    assert command("run.toml")[0] == 0
    assert Path("run.toml").read_text() == mine
    assert command("repeat.toml --out again")[0] == 0
    np.testing.assert_array_equal(load("again").x, load(".").x)


def test_a_failure_is_recorded_and_is_no_obstacle():
    assert simulate(broken, "path:2", out="out").status == "failed"
    assert "no such thing" in load("out").message
    assert strict_json("out/result.json")["success"] is False
    assert simulate(smooth, "path:2", out="out").success


def test_a_failure_replaces_no_result():
    Path("out").mkdir()
    Path("out/result.json").write_text('{"of": "another program"}')
    before = contents()
    assert simulate(broken, "path:2", out="out").status == "failed"
    assert contents() == before


def test_a_full_disk_leaves_the_earlier_results_whole(monkeypatch):
    def savez(file, **arrays):
        if "traffic" in arrays:
            raise OSError(errno.ENOSPC, "No space left on device")
        file.write(b"new")

    simulate(smooth, "path:2", out="out")
    before = contents()
    monkeypatch.setattr(np, "savez", savez)
    result = simulate(smooth, "path:2", out="out", overwrite=True, seed=1)
    assert result.status == "failed"
    assert "cannot be written to out: No space left" in result.message
    assert contents() == before


def test_the_files_keep_the_contract():
    simulate(constrained, "path:3", "admm", out="out")
    record = strict_json("out/result.json")
    assert (record["format"], record["status"], record["success"]) == (1, "converged", True)
    assert record["algorithm"] == "admm"
    assert {"message", "objective", "seconds", "settings", "versions"} <= set(record)
    assert set(record["residuals"]) == {"consensus", "feasibility", "stationarity"}
    assert [(each["rank"], each["label"]) for each in record["agents"]] == list(enumerate("012"))
    assert record["iterations"] == max(each["iterations"] for each in record["agents"])
    for each in record["agents"]:
        assert each["host"]
        assert each["bytes_sent"] > each["messages_sent"] >= each["iterations"] > 0
    with np.load("out/solution.npz", allow_pickle=False) as archive:
        solution = dict(archive)
    assert solution["agents_x"].shape == (3, 2)
    np.testing.assert_array_equal(solution["x"], solution["agents_x"].mean(0))
    assert solution["inequality_multipliers"][0] > 0.1
    history = np.genfromtxt("out/history.csv", delimiter=",", names=True)
    assert history["iteration"][-1] == record["iterations"]
    assert history["objective"][-1] == record["objective"]


def test_a_diverged_run_is_strict_json_too():
    def build(agent):
        return LocalProblem([1.0], lambda x: np.nan, lambda x: x * np.nan)

    assert simulate(build, "path:2", "dsm", params={"big": np.inf}, out="out").status == "diverged"
    assert strict_json("out/result.json")["objective"] is None
    assert np.isnan(load("out").fun)


@pytest.mark.parametrize(
    "arguments", [(constrained, "path:3", "asymm"), (coupled, "ring:3"), ("dispatch", "ring:3")]
)
def test_load_returns_what_the_run_did(arguments):
    result, loaded = simulate(*arguments, out="out"), load("out")
    for each in fields(Result):
        np.testing.assert_equal(getattr(loaded, each.name), getattr(result, each.name), each.name)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("result.json", '{"format": 2}', "has format 2"),
        ("result.json", "[]", "damaged"),
        ("solution.npz", "PK\3\4", "damaged"),
        ("history.csv", "a,b\n1,2\n", "damaged"),
    ],
)
def test_load_explains_a_bad_folder(name, content, cause):
    with pytest.raises(InputError, match="Give the --out folder"):
        load("out")
    simulate(smooth, "path:2", out="out")
    Path("out", name).write_text(content)
    with pytest.raises(InputError, match=cause):
        load("out")


def test_the_history_stays_bounded_and_even():
    history, iterations = History(), range(0, 10**8, 4000)
    for iteration in iterations:
        history.add(dict.fromkeys(COLUMNS, iteration))
    history.add(dict.fromkeys(COLUMNS, 10**8), final=True)
    kept = history.columns()["iteration"]
    assert MOST_ROWS / 4 < kept.size <= MOST_ROWS
    assert (kept[0], kept[-1]) == (0, 10**8)
    assert 0 < np.diff(kept).min() <= np.diff(kept).max() < 10**8 / 20


def test_a_long_run_is_sampled():
    simulate(smooth, "path:2", "dsm", tol=0, max_iter=3000, out="out")
    assert 10 < len(Path("out/history.csv").read_text().splitlines()) < 100
