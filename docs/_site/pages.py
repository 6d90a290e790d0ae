"""Add to the pages what only the site has, so that they stay plain Markdown for GitHub."""

import importlib
import inspect
import re
import sys
from collections.abc import Iterator
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

# A page goes under the first pattern that it matches. The last is "*", so none is left out.
_NAVIGATION = {
    "Start": "tutorial tutorial-* gallery explore migrating",
    "Models": "models delays derivatives sbml",
    "Analyses": "analyses/equilibria analyses/continuation analyses/cycles analyses/*",
    "Papers": "claims papers",
    "Methods": "methods/collocation methods/*",
    "Reference": "api plugins format features performance architecture",
    "Running": "command-line solvers sweeps figures *",
}
_SHOWN = ("Start", "Models", "Running", "Analyses", "Papers", "Methods", "Reference")
_MODULES = ("fracx", "fracx.plugin", "fracx.drawing", "fracx.kernels", "fracx.testing")
_LINK = re.compile(r"(?<!!)\[([^\]]*)\]\((?!\w+:)([^)#\s]+)[^)]*\)")


def _navigation(pages: set[str]) -> Iterator[str]:
    left, sections = sorted(pages - {"index"}), {}
    for caption, patterns in _NAVIGATION.items():
        matches = (page for pattern in patterns.split() for page in left if fnmatch(page, pattern))
        sections[caption] = list(dict.fromkeys(matches))
        left = [page for page in left if page not in sections[caption]]
    for caption in _SHOWN:
        entries = "\n".join(sections[caption])
        yield f"```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```"


def _reference() -> Iterator[str]:
    for name in _MODULES:
        module = importlib.import_module(name)
        for public in module.__all__:
            _point_to_source(getattr(module, public))
        options = "   :members:\n   :imported-members:\n   :undoc-members:"
        yield f"## {name}\n\n```{{eval-rst}}\n.. automodule:: {name}\n{options}\n```"


def _point_to_source(value: object) -> None:
    """Undo `__module__ = "fracx"`: autodoc reads the attributes' docstrings from a class's file."""
    if inspect.isclass(value) and value.__module__ == "fracx":
        for name, module in list(sys.modules.items()):
            holds = name.startswith("fracx._") and vars(module).get(value.__name__) is value
            if holds and re.search(rf"^class {value.__name__}\b", inspect.getsource(module), re.M):
                value.__module__ = name


def _complete(app: Sphinx, page: str, source: list[str]) -> None:
    docs = Path(app.srcdir).resolve()

    def without_source_files(link: re.Match[str]) -> str:
        """Keep only the words of a link to the source tree, which the site does not hold."""
        target = ((docs / page).parent / link[2]).resolve()
        return link[1] if target.exists() and docs not in target.parents else link[0]

    added = {"index": _navigation(app.env.found_docs), "api": _reference()}.get(page, ())
    source[0] = "\n\n".join([_LINK.sub(without_source_files, source[0]), *added])


def _keep_stars(*event: Any) -> None:
    """In a docstring's first line, the star of f(t, y, *params) starts no emphasis."""
    lines = event[-1]
    lines[:1] = [re.sub(r", \*(?=\w)", r", \\*", line) for line in lines[:1]]


def setup(app: Sphinx) -> None:
    app.connect("source-read", _complete)
    app.connect("autodoc-process-docstring", _keep_stars)
    # The index lists the other pages, so it is read again whether or not its file has changed.
    app.connect("env-get-outdated", lambda *_: ["index"])
