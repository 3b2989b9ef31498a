import os
import sys

import pytest

from mpidist.cli.main import main


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Each test runs in a folder of its own, and does not wait for the disk."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))  # loading a problem adds its folder
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


@pytest.fixture
def command(capsys):
    """Runs `mpidist simulate`, and returns its exit code, its output and its errors."""

    def run(words):
        code = main(["simulate", *words.split()])
        return code, *capsys.readouterr()

    return run
