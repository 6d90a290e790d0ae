"""The built-in models: one model file to each, in this folder."""

from pathlib import Path

import fracx


@fracx.hookimpl
def fracx_models() -> list[fracx.Model]:
    return [fracx.get_model(path) for path in sorted(Path(__file__).parent.glob("*.yaml"))]
