"""The commands as functions. Each builds a command line, and reads what that prints."""

import csv
import json
import os
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from . import _native
from ._policy import Policy, register_class

File = str | os.PathLike[str]
System = File | type[Policy]
Keys = Mapping[str, Any] | None

# The names of systems belong to the process.
_TURN = threading.Lock()


class Table(list[dict[str, Any]]):
    """Flat rows, which `pandas.DataFrame` takes as they are. `result` is all of the command's JSON."""

    def __init__(self, rows: Iterable[Mapping[str, Any]], result: dict[str, Any]) -> None:
        super().__init__(dict(_flattened(row)) for row in rows)
        self.result = result


def _flattened(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _name_of(system: System) -> str:
    return os.fspath(system) if isinstance(system, str | os.PathLike) else register_class(system)


def _plain(value: Any) -> Any:
    """What JSON can hold of a path, or of a number or an array of NumPy's."""
    return value.tolist() if hasattr(value, "tolist") else os.fspath(value)


def _call(command: str, file: File, keys: Keys, classes: Iterable[type[Policy]] = (), **options: Any) -> Any:
    with _TURN:
        _native.forget_systems()
        for policy in classes:
            register_class(policy)
        words = ["gutenberg", command, "--json"]
        words += [f"--set={key}={json.dumps(value, default=_plain)}" for key, value in (keys or {}).items()]
        for option, value in options.items():
            if value is not None and option.startswith("system"):
                value = ",".join(map(_name_of, [value] if isinstance(value, str | os.PathLike | type) else value))
            if value is not None:
                words.append(f"--{option.replace('_', '-')}={value}")
        output = _native.call([*words, "--", os.fspath(file)], lambda note: print(note, file=sys.stderr, flush=True))
    return json.loads(output)


def run(
    scenario: File = "demo",
    *,
    system: System | None = None,
    set: Keys = None,
    seed: int | None = None,
    out: File | None = None,
) -> dict[str, Any]:
    """Runs a scenario's file or a built-in one, with the keys in `set` changed, and returns its result."""
    result: dict[str, Any] = _call("run", scenario, set, system=system, seed=seed, out=out)
    return result


def compare(
    scenario: File = "demo",
    *,
    systems: Iterable[System] | None = None,
    set: Keys = None,
    seeds: int | None = None,
    jobs: int | None = None,
    out: File | None = None,
) -> Table:
    """Runs several systems on the same requests. There is a row for each service and system."""
    result = _call("compare", scenario, set, systems=systems, seeds=seeds, jobs=jobs, out=out)
    return Table(result["rows"], result)


def capacity(
    scenario: File = "demo",
    *,
    system: System | None = None,
    systems: Iterable[System] | None = None,
    set: Keys = None,
    precision: float | None = None,
    jobs: int | None = None,
) -> Table:
    """Finds the highest load that meets the SLOs. There is a row for each system."""
    result = _call("capacity", scenario, set, system=system, systems=systems, precision=precision, jobs=jobs)
    return Table(result.get("capacities", [result]), result)


def sweep(
    experiment: File,
    *,
    policies: Iterable[type[Policy]] = (),
    set: Keys = None,
    jobs: int | None = None,
    out: File | None = None,
) -> Table:
    """Runs an experiment, which may name the `policies` as systems. The rows are those of `results.csv`."""
    with tempfile.TemporaryDirectory() as scratch:
        result = _call("sweep", experiment, set, policies, jobs=jobs, out=out or scratch)
        with Path(result["results"]).open(newline="", encoding="utf-8") as file:
            return Table(
                [{key: _value_of(key, cell) for key, cell in it.items()} for it in csv.DictReader(file)], result
            )


def _value_of(column: str, cell: str) -> Any:
    try:
        return cell if column in ("digest", "service") else json.loads(cell)
    except ValueError:
        return cell or None
