"""The folders that hold configs: the user's, and then the one shipped with fracx."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import fracx_conf

from fracx._config.overrides import unquoted
from fracx._errors import InputError
from fracx._model.files import read_text_file, read_yaml

BUILT_IN = Path(fracx_conf.__file__).resolve().parent

# A run.yaml lists each value of a sweep and each output time, at some 20 bytes. This admits ten
# million of them, and refuses a large file of data that was named by mistake.
_MAX_BYTES = 200_000_000


def user_folders(config_dir: str | None = None) -> list[Path]:
    """Return `config_dir` and the working directory's conf/, where they exist."""
    named = [Path(config_dir).expanduser()] if config_dir else []
    if named and not named[0].is_dir():
        raise InputError(f"--config-dir: there is no folder '{config_dir}'. Check the path.")
    found = [folder.resolve() for folder in (*named, Path("conf")) if folder.is_dir()]
    return [folder for folder in dict.fromkeys(found) if folder != BUILT_IN]


def group_files(folders: Sequence[Path], group: str) -> dict[str, Path]:
    """Return a group's files by name. Of two with one name, that of the earlier folder counts."""
    found: dict[str, Path] = {}
    for folder in folders:
        for path in sorted((folder / group).rglob("*.y*ml")):
            if path.suffix == ".yaml" or (group == "model" and path.suffix == ".yml"):
                found.setdefault(path.relative_to(folder / group).with_suffix("").as_posix(), path)
    return found


def read_config(path: Path) -> dict[str, Any]:
    """Return a config file's content. It may be saved in any of the ways that a model file may."""
    content = read_yaml(path, _MAX_BYTES, _typed)
    if not isinstance(content, dict | None):
        raise InputError(f"{path}: this is not a config. Write lines such as 'order: 0.9'.")
    return content or {}


def _typed(text: str) -> Any:
    """Leave as text the numerals that PyYAML writes for text, such as 1e3 and 09.

    So a run.yaml reads back as it was written. A key that wants a number still reads them as one.
    """
    is_text = re.fullmatch(r"[-+]?([0-9]+[eE].*|[0-9.]+[eE][0-9]+|0[0-9]+)|[-+]\..*", text)
    return text if is_text else unquoted(text)


def opening_comments(path: Path) -> list[str]:
    lines = (line.strip() for line in read_text_file(path, _MAX_BYTES).splitlines())
    comments = []
    for line in filter(None, lines):
        if not line.startswith("#"):
            break
        comments.append(line.lstrip("# "))
    return comments
