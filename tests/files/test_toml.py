"""Run files are read however they were saved, and a fault names its line."""

import pytest

from mpidist.errors import InputError
from mpidist.files.toml import read_toml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_any_encoding(tmp_path, encoding):
    path = tmp_path / "run.toml"
    path.write_bytes("data = 'été\\t.csv'\r\n[param]\r\ndemand = 2.5\r\n".encode(encoding))
    assert read_toml(path) == {"data": "été\\t.csv", "param": {"demand": 2.5}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tol = 1\ngraph = ring\n", "line 2: .*`graph = ring`"),
        ('data = "C:\\Users\\me.csv"', "line 1: .*forward slashes"),
        ('data = "data\\table.csv"', "data = .*forward slashes"),
        ("graph = \u201cring\u201d", "curly quotes"),
        ("tol = 1\ntol = 2\n", "line 2: .*once"),
        ("a = " + "[" * 40 + "]" * 40, "nested more than 32"),
        ("a = " + "[" * 5000, "nested more than 32"),
        ("a" + ".a" * 100_000 + " = 1", "nested more than 32"),
        ("#" * (2**20 + 1), "larger than 1 MiB"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_is_named(tmp_path, text, message):
    path = tmp_path / "run.toml"
    path.write_bytes(text.encode())
    with pytest.raises(InputError, match=message):
        read_toml(path)
