"""Read a user's file of claims, which is data from a stranger. docs/claims.md has its keys.

They are promised for good, and are fewer than those of the built-in papers.
"""

import contextlib
import glob
import graphlib
import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from fracx._config.build import JOB_KEYS, build_experiment
from fracx._config.overrides import Bare, unquoted
from fracx._config.settings import Settings
from fracx._errors import InputError, nearest, shown, suggest
from fracx._model.files import read_yaml
from fracx._model.tokens import is_name, plain_name
from fracx._reproduce.cases import formula
from fracx._reproduce.papers import Check, Claim, Paper
from fracx._reproduce.rehearsal import Rehearsal
from fracx._run.execute import Job
from fracx._text import file_name

# The keys that must be given, each with an example, and those that may be.
_FILE = {"model": "my_model.yaml", "runs": "{fig1: {order: 0.9}}", "claims": "[…]"}
_FILE_MAY = ("citation", "define")
_CLAIM = {"claim": "Theorem 2", "run": "fig1", "read": "equilibria", "expect": "found = 3"}
_CLAIM_MAY = ("printed", "where", "given")
# Leaves room for a table's suffix in a file's name.
_LONGEST_NAME = 40


def is_file(argument: str) -> bool:
    """Say whether an argument names a file, and not a built-in paper."""
    return "." in argument or os.path.basename(argument) != argument


def read_claims(path: str) -> Paper:
    """Return a file's paper, with all of it checked and nothing computed."""
    if not os.path.isfile(file := os.path.expanduser(path)):
        close = nearest(Path(file).name, glob.glob("*.y*ml", root_dir=Path(file).parent))
        mend = f"Did you mean '{close}'?" if close else "Check the path."
        raise InputError(f"reproduce: there is no file {shown(path)}. {mend}")
    content = read_yaml(path, unquoted=Bare)
    with _at(path):
        if isinstance(content, dict) and "equations" in content:
            raise InputError("this is a model. Name it under 'model' in a file of claims.")
        keys = _keys(content, _FILE, _FILE_MAY)
    with _at(path, "citation"):
        citation = _text(keys.get("citation", ""))
    define = _definitions(keys.get("define", {}), path)
    with _inside(Path(file).parent):
        jobs = _jobs(keys["model"], keys["runs"], path)
    with _at(path, "claims"):
        if not isinstance(keys["claims"], list):
            raise InputError("this is not a list. Start each claim with '- claim:'.")
    claims = [
        _claim(claim, jobs, define, f"{path}, claim {number}")
        for number, claim in enumerate(keys["claims"], 1)
    ]
    name = file_name(Path(file).stem[:_LONGEST_NAME], "", ()).strip("_")
    return Paper(name, citation, {}, {}, define, claims, jobs)


def _inside(folder: Path) -> contextlib.AbstractContextManager[None]:
    """Let the paths of a model's file and of an analysis's data start at a folder."""
    # The cache holds compiled code, so it must not move into a stranger's folder.
    if cache := os.environ.get("FRACX_CACHE"):
        os.environ["FRACX_CACHE"] = os.path.abspath(cache)
    return contextlib.chdir(folder)


@contextlib.contextmanager
def _at(*place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{', '.join(place)}: {error}") from None


def _keys(given: Any, needed: Mapping[str, str], optional: Sequence[str]) -> dict[str, Any]:
    """Return a mapping without its empty keys."""
    if not isinstance(given, dict):
        raise InputError(f"this needs the keys {', '.join(needed)}, each followed by a colon.")
    for key in given:
        if key not in (known := [*needed, *optional]):
            raise InputError(f"there is no key {shown(key)}. {suggest(key, known)}")
    keys = {key: value for key, value in given.items() if _typed(value) not in (None, "", [], {})}
    for key, example in needed.items():
        if key not in keys:
            raise InputError(f"'{key}' is missing. Add it, as in '{key}: {example}'.")
    return keys


def _text(given: Any) -> str:
    if not isinstance(given, str):
        raise InputError(f"{shown(given)} is not text. Put it on one line, in quotes.")
    return " ".join(given.split())


def _typed(given: Any) -> Any:
    """Read the values without quotes as a config's are. Those of a claim keep their digits."""
    if isinstance(given, dict):
        return {key: _typed(value) for key, value in given.items()}
    if isinstance(given, list):
        return [_typed(value) for value in given]
    return unquoted(str(given)) if isinstance(given, Bare) else given


def _definitions(given: Any, path: str) -> dict[str, str]:
    define: dict[str, str] = {}
    with _at(path, "define"):
        if not isinstance(given, dict):
            raise InputError("give names with formulas, as in 'trace: re1 + re2'.")
        for key, text in given.items():
            if not is_name(name := plain_name(key)) or name in define:
                raise InputError(f"{shown(key)} is no name, or is given twice. Rename it.")
            define[name] = _text(text)
        uses = {name: [n.text for n in formula(text).names()] for name, text in define.items()}
        try:
            graphlib.TopologicalSorter(uses).prepare()
        except graphlib.CycleError as error:
            circle = " → ".join(error.args[1])
            raise InputError(f"these run in a circle: {circle}. Write one of them out.") from None
    return define


def _jobs(model: Any, runs: Any, path: str) -> dict[str, Job]:
    with _at(path):
        if not isinstance(model, str) and not (
            isinstance(model, dict) and {"equations", "name"} & model.keys()
        ):
            raise InputError(
                "model: give a file's path, or the keys equations, params and initial."
            )
        shared = {"model": _typed(model)}
        build_experiment(Settings([], shared).keys)
        if not isinstance(runs, dict):
            raise InputError(f"runs: give each a name, as in 'runs: {_FILE['runs']}'.")
    jobs = {}
    for name, keys in _typed(runs).items():
        with _at(path, f"run {shown(name)}"):
            _check_run(keys)
            jobs[name] = Job(build_experiment(Settings([], shared, keys).keys))
    return jobs


def _check_run(keys: Any) -> None:
    if not isinstance(keys, dict):
        raise InputError("this needs keys of `fracx run`, as in {order: 0.9, t_end: 200}.")
    for key in keys:
        if key in (*JOB_KEYS, "experiment"):
            raise InputError(f"a file of claims can't set '{key}'. Remove it.")
    # The default order would be taken for the paper's.
    if "order" not in keys:
        close = nearest("order", keys)
        mend = f"Is {shown(close)} meant for it?" if close else "Add it, as in 'order: 0.9'."
        raise InputError(f"'order' is missing. {mend}")


def _claim(given: Any, jobs: Mapping[str, Job], define: Mapping[str, str], place: str) -> Claim:
    with _at(place):
        keys = _keys(given, _CLAIM, _CLAIM_MAY)
    for key in keys.keys() - {"run", "read"}:
        with _at(place, key):
            keys[key] = _text(keys[key])
    statements = {key: keys[key] for key in ("where", "given", "expect") if key in keys}
    with _at(place, "run"):
        runs = _names(keys["run"], jobs, "there is no run")
    for run in runs:
        with _at(place, "read"):
            lacks = f"the run {shown(run)} has no analysis"
            groups = _names(keys["read"], jobs[run].groups, lacks)
        with _at(place):
            rehearsal = Rehearsal.of(jobs[run], groups, define)
        for key, statement in statements.items():
            with _at(place, key):
                rehearsal.check(statement)
    check = Check(runs, groups, **statements)
    return Claim(keys["claim"], keys.get("printed", keys["expect"]), [check])


def _names(given: Any, known: Collection[str], lacks: str) -> list[str]:
    """Read one name, or several: as a list, or with blanks or commas between them."""
    if isinstance(given, list):
        names = [_text(name) for name in given]
    else:
        names = [given] if _text(given) in known else re.split(r"[ ,]+", _text(given))
    for name in names:
        if name not in known:
            raise InputError(f"{lacks} {shown(name)}. {suggest(name, known)}")
    return list(dict.fromkeys(map(_text, names)))
