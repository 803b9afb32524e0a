"""Systems of your own."""

import inspect
import json
import random
import sys
import types
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from . import _native

_METHODS = ("route", "route_call", "observe", "plan", "first_placement")


@dataclass
class FirstPlacement:
    """Where a service's pages start, if not where the base system puts them."""

    on_cpu: bool = False
    """Whether the CPU owns every page that is not listed."""

    pages: Sequence[tuple[int, int]] = ()
    """Pages, each with its site."""

    at_home: Sequence[int] = ()
    """Pages that start on their stack, even if the others start on the CPU."""

    replicated: Sequence[int] = ()
    """Pages that start with a copy on every stack. They must be read-only, or wanted everywhere."""


class Policy:
    """A system of your own. Each run makes one object of your subclass, which defines `route`, `plan` or both.

    - `route(routing)` returns the core for a request, or `None` to keep it queued.
    - `route_call(routing)` returns the core for a near call, or `None` to run it in place. It needs `route`.
    - `observe(completion)` hears of each finished request, as a dict. It needs `route`.
    - `plan(window)` returns or yields pairs of a page and its new `Layout`.
    - `first_placement(data)` gets each service's `LoadedData`, and returns a `FirstPlacement`. It needs `plan`.

    `__init__` takes no arguments, and can already use `machine`, `keys` and `random`.
    """

    base: ClassVar[str] = "static"
    """The built-in system that supplies whatever the class does not define."""

    keys: Mapping[str, Any] = {}
    """The class's keys with their defaults. An object has the values that `policy.own.NAME` gives them."""

    machine: _native.Machine

    random: random.Random
    """It gives the same numbers in every run. The module's own are shared by runs that go on side by side."""


def register(policy: type[Policy], name: str, section: str, source: bytes) -> None:
    def make(machine: _native.Machine, keys: str) -> Policy:
        made = policy.__new__(policy)
        made.machine, made.keys, made.random = machine, json.loads(keys), random.Random(0)
        policy.__init__(made)
        return made

    methods = [method for method in _METHODS if hasattr(policy, method)]
    if not methods:
        raise ValueError(f"{policy.__name__} must define route or plan")
    for method, needed in [("route_call", "route"), ("observe", "route"), ("first_placement", "plan")]:
        if method in methods and needed not in methods:
            raise ValueError(f"{policy.__name__} must define {needed}, since it defines {method}")
    _native.register((name, section, policy.base), json.dumps(dict(policy.keys)), source, methods, make)


def register_class(policy: type[Policy]) -> str:
    """Returns its name as a system."""
    if not (isinstance(policy, type) and issubclass(policy, Policy)):
        raise TypeError(f"expected a system's name or a subclass of gutenberg.Policy, found {policy!r}")
    # Its file may have changed since it was imported, so no saved run is known to be this class's.
    register(policy, policy.__name__, policy.__name__, uuid.uuid4().bytes)
    return policy.__name__


def register_file(name: str) -> None:
    path = Path(name)
    source = path.read_bytes()
    module = types.ModuleType(f"gutenberg_policy_{path.stem}")
    module.__file__ = str(path.resolve())
    sys.modules[module.__name__] = module
    exec(compile(source, module.__file__, "exec"), vars(module))
    own = [it for it in vars(module).values() if inspect.isclass(it) and it.__module__ == module.__name__]
    policies = [it for it in own if issubclass(it, Policy) and not it.__subclasses__()]
    if len(policies) != 1:
        raise ValueError(f"expected one subclass of gutenberg.Policy, found {len(policies)}")
    register(policies[0], name, path.stem, source)
