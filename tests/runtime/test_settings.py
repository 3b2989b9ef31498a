"""Bad settings end in one message, before the solve."""

from pathlib import Path

import numpy as np
import pytest
from runtime.cases import smooth

from mpidist import InputError, simulate


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--tol -1", "--tol must be"),
        ("--tol nan", "--tol must be"),
        ("--max-iter 2.5", "--max-iter must be a whole number"),
        ("--max-iter inf", "--max-iter must be a whole number"),
        ("--time-limit 0", "--time-limit must be"),
        ("--seed -1", "--seed must be"),
        ("--link-failure 1", "below 1"),
        ("--stall-timeout 0", "--stall-timeout must be"),
        ("-n 0", "-n must be"),
        ("--resume", "--resume needs --out"),
        ("--checkpoint-every 5", "--checkpoint-every needs --out"),
        ("--param dim", "KEY=VALUE"),
        ("--option bta=2", "Did you mean 'beta'?"),
        ("--option slow_rank=10", "from 0 to 9"),
        ("--algorithm asym", "Did you mean 'asymm'?"),
        ("--algorithm nrc", "Methods that can run this: asymm"),
        ("--problem logistc", "Did you mean 'logistic'?"),
        ("--problem none.py", "no problem file none.py"),
        ("--problem no_such_module:build", "cannot load no_such_module"),
        ("--data none.csv", "none.csv"),
        ("--graph ring:4 -n 5", "has 4 nodes, but -n is 5"),
        ("--max-itr 5", "Did you mean --max-iter?"),
        ("none.toml", "none.toml"),
    ],
)
def test_flags(words, cause, command):
    code, output, errors = command(words)
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert cause in errors


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("def build(agent:", "SyntaxError"),
        ("\n1 / 0", "ZeroDivisionError: division by zero (line 2)"),
        ("def make(agent): pass", "no function build"),
        ("def build(agent): pass", "LocalProblem"),
    ],
)
def test_problem_files(text, cause, command):
    Path("fit.py").write_text(text)
    code, output, errors = command("-n 2 --problem fit.py")
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert cause in errors


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"maxiter": 5}, "Did you mean 'max_iter'?"),
        ({"tol": True}, "--tol must be"),
        ({"options": ["alpha"]}, "must be a table"),
        ({"resume": "no", "out": "out"}, "true or false"),
        ({"out": 3}, "a path"),
    ],
)
def test_keywords(keywords, cause):
    with pytest.raises(InputError, match=cause):
        simulate(smooth, "path:2", **keywords)


def test_numpy_numbers_are_numbers():
    result = simulate(smooth, "path", n=np.int64(2), tol=np.float32(0), max_iter=np.float64(3))
    assert (result.success, result.nit) == (True, 3)
