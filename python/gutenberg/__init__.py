"""An emulator of a cloud server that pairs a CPU with near-data-processing memory stacks.

`run`, `compare`, `capacity` and `sweep` are the commands of those names. A subclass of `Policy` is a system
of your own.
"""

import sys
from pathlib import Path

from . import _native
from ._commands import Table, capacity, compare, run, sweep
from ._native import CallRouting, Layout, LoadedData, Machine, Routing, RunError, Window
from ._policy import FirstPlacement, Policy

CPU = -1
"""The site of the CPU. A stack's site is its number."""

_native.set_library(Path(_native.__file__), [sys.executable, "-m", "gutenberg"])

__all__ = [
    "CPU",
    "CallRouting",
    "FirstPlacement",
    "Layout",
    "LoadedData",
    "Machine",
    "Policy",
    "Routing",
    "RunError",
    "Table",
    "Window",
    "capacity",
    "compare",
    "run",
    "sweep",
]
