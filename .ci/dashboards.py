"""Checks dashboards against the models that Grafana generates from its schema.

The models read leniently: they drop unknown keys and keep any value. So each dashboard is read
into them, and then every key and value is held against the types that they declare.
"""

import enum
import json
import re
import sys
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from grafana_foundation_sdk.cog import plugins, runtime
from grafana_foundation_sdk.models import dashboard, prometheus, units

UNITS = {value for name, value in vars(units).items() if name[0].isupper()}


def allows(hint: Any, value: Any) -> bool:
    origin, members = typing.get_origin(hint), typing.get_args(hint)
    if origin is typing.Union:
        return any(allows(member, value) for member in members)
    if origin is typing.Literal:
        return value in members
    if origin is list:
        return isinstance(value, list) and all(allows(members[0], item) for item in value)
    if isinstance(hint, type) and issubclass(hint, enum.Enum):
        return value in [member.value for member in hint]
    if hint in (str, bool, int, float, type(None)):
        return type(value) is hint or (hint is float and type(value) is int)
    return isinstance(value, dict)


def faults(given: Any, read: Any, path: str) -> Iterator[str]:
    if isinstance(given, list):
        for position, item in enumerate(given):
            yield from faults(item, read[position], f"{path}.{position}")
    elif isinstance(given, dict) and isinstance(read, dict):
        for key, value in given.items():
            yield from faults(value, read[key], f"{path}.{key}")
    elif isinstance(given, dict):
        hints = typing.get_type_hints(type(read))
        for key, value in given.items():
            name = re.sub("([A-Z])", r"_\1", key).lower()
            name = name if name in hints else f"{name}_val"
            if name not in hints or (value is not None and key not in read.to_json()):
                yield f"{path}.{key}: unknown key"
            elif not allows(hints[name], value):
                yield f"{path}.{key}: expected {hints[name]}, found {value!r}"
            else:
                yield from faults(value, getattr(read, name), f"{path}.{key}")


def panel_faults(panel: dict[str, Any], path: str) -> Iterator[str]:
    if runtime.panelcfg_config(panel["type"]) is None:
        yield f"{path}: unknown type of panel"
    if panel["fieldConfig"]["defaults"].get("unit") not in UNITS:
        yield f"{path}: expected a known unit"
    if not panel.get("description"):
        yield f"{path}: expected a description"
    if panel["datasource"] != {"type": "prometheus", "uid": "prometheus"}:
        yield f"{path}: expected the provisioned data source"
    for target in panel["targets"]:
        yield from faults(target, prometheus.Dataquery.from_json(target), f"{path}.targets")


def main() -> int:
    plugins.register_default_plugins()
    found: list[str] = []
    for file in sys.argv[1:]:
        given = json.loads(Path(file).read_text(encoding="utf-8"))
        found += faults(given, dashboard.Dashboard.from_json(given), file)
        for panel in given["panels"]:
            found += panel_faults(panel, f"{file}: {panel['title']}")
    print("\n".join(found) or f"ok {len(sys.argv) - 1} dashboards fit Grafana's models")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main())
