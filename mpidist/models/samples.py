"""An agent's share of a table of samples, for the problems that learn from data."""

from collections import Counter
from pathlib import Path

import numpy as np

from mpidist.arrays import Array
from mpidist.errors import InputError, listing
from mpidist.files.tables import Table, read_table
from mpidist.models.params import Params, as_number
from mpidist.problem import Agent

NEEDS_TABLE = "describes a table, and there is none: give --data FILE, or drop the parameter."
NEEDS_NO_TABLE = "describes generated data: drop either it or --data."


def read_samples(agent: Agent, path: Path, params: Params, *, classes: bool) -> tuple[Array, Array]:
    """This agent's features and targets: all of its own file, or rows rank, rank + N, ...

    With `classes` the targets are -1 and +1.
    """
    table = read_table(path)
    target = table.find(params.word("target")) if params.given("target") else table.names[-1]
    mine = slice(None) if agent.owns_data else slice(agent.rank, None, agent.size)
    features = [table.numbers(name)[mine] for name in _features(table, target, params)]
    targets = _signs(table, target, params, agent.owns_data) if classes else table.numbers(target)
    return np.column_stack(features), np.array(targets[mine])


def _features(table: Table, target: str, params: Params) -> list[str]:
    if not params.given("features"):
        others = [name for name in table.names if name != target]
        if not others:
            raise InputError(
                f"{table.path} has only the column {target!r}: add at least one feature column."
            )
        return others
    names = [table.find(name) for name in params.words("features")]
    if target in names:
        raise InputError(
            f"{target!r} is both the target and a feature: take it out of 'features', or name "
            "another column with --param target=NAME."
        )
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        raise InputError(f"'features' names {name!r} {times} times: name each column once.")
    return names


def _signs(table: Table, target: str, params: Params, partial: bool) -> Array:
    """The column of classes as -1 and +1. A `partial` table may lack one class."""
    words = table.words(target)
    numbers = {word: as_number(word) for word in set(words)}
    numeric = None not in numbers.values()
    # Numbers are compared by value, so that 1 and 1.0 are one class.
    keys = {word: f"{value:.15g}" if numeric else word for word, value in numbers.items()}
    classes = sorted(set(keys.values()), key=float if numeric else str)
    where = f"{table.path}: column {target!r}"
    if len(classes) > 2:
        raise InputError(
            f"{where} has {len(classes)} classes ({listing(classes)}), and two are needed. "
            "Name the column of classes with --param target=NAME."
        )
    if len(classes) < 2 and not partial:
        raise InputError(
            f"{where} has the one class {classes[0]!r}, and two are needed. Add rows of the "
            "other class, or name another column with --param target=NAME."
        )
    if params.given("positive"):
        positive = _named_class(params.word("positive"), classes, where)
    else:
        positive = _usual_class(classes, partial, where)
    return np.array([1.0 if keys[word] == positive else -1.0 for word in words])


def _named_class(name: str, classes: list[str], where: str) -> str | None:
    """The class that `name` means. The name may have been read as a number or a Boolean."""
    if name in classes:
        return name
    number = as_number(name)
    for known in classes:
        if known.lower() == name.lower() or (number is not None and as_number(known) == number):
            return known
    if len(classes) == 2:
        raise InputError(f"{where} has no class {name!r}: set 'positive' to one of {classes}.")
    return None


def _usual_class(classes: list[str], partial: bool, where: str) -> str | None:
    """The later class, provided that every agent comes to the same choice from its own rows."""
    remedy = "Name the class that counts as +1 with --param positive=CLASS."
    if len(classes) < 2:
        if not set(classes) <= {"-1", "0", "1"}:
            raise InputError(
                f"{where} has only the class {classes[0]!r}, so its sign cannot be known. {remedy}"
            )
        return "1"
    if partial and (classes[0] == "1" or classes[1] in ("-1", "0")):
        raise InputError(
            f"{where} has the classes {classes[0]} and {classes[1]}, and an agent whose file "
            f"holds only one of them would take it for a class of 0/1 or -1/1. {remedy}"
        )
    return classes[1]
