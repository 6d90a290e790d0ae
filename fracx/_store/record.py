"""A run's `run.yaml`: its settings, as a config that repeats the run."""

import contextlib
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from fracx._contracts.config import named_values
from fracx._grid.grid import Range, read_values
from fracx._store import schema
from fracx._store.escapes import escaped, unescaped

_HEADING = "# The settings of a fracx run."
_COMMENT = f"""{_HEADING} To repeat it:
#   fracx run --config-dir THIS_FOLDER --config-name run out=NEW_FOLDER
"""
UNKNOWN_VERSIONS = json.dumps({"fracx": "unknown"})


def is_record(path: Path) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return file.read(len(_HEADING)) == _HEADING.encode()
    return False


def record_text(config: dict[str, Any]) -> bytes:
    import yaml

    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    style: dict[str, Any] = {"sort_keys": False, "allow_unicode": True, "default_flow_style": None}
    content = _with_texts(config, escaped)
    return (_COMMENT + yaml.dump(content, Dumper=dumper, width=100, **style)).encode()


def recorded_attrs(path: Path, sizes: Mapping[str, int]) -> dict[str, Any] | None:
    """Return the root's attributes as far as a record tells them.

    `sizes` has the length of each sweep dimension of the data. A record with other sweeps is not
    that of this data, and gives None.
    """
    import yaml

    if not is_record(path):
        return None
    try:
        loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        config = _with_texts(yaml.load(path.read_bytes(), loader), unescaped)
        swept = dict(zip(sizes, _sweeps(config), strict=True))
        if any(not dim.endswith(name) or sizes[dim] != n for dim, (name, n) in swept.items()):
            return None
        return {
            "fracx_format": schema.FORMAT,
            "config": schema.to_json(config),
            "swept": schema.to_json({dim: name for dim, (name, _) in swept.items()}),
            "versions": UNKNOWN_VERSIONS,
        }
    except (OSError, yaml.YAMLError, ValueError, KeyError, TypeError, AttributeError):
        return None


def _sweeps(config: dict[str, Any]) -> list[tuple[str, int]]:
    """Return the name and length of each sweep, in the order of the dimensions."""
    read = {name: read_values(values, name) for name, values in named_values(config).items()}
    return [
        (name, values.count if isinstance(values, Range) else len(values))
        for name, values in read.items()
        if not isinstance(values, float)
    ]


def _with_texts(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {key: _with_texts(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_texts(item, change) for item in value]
    return change(value) if isinstance(value, str) else value
