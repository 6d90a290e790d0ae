"""A digest of what a function is: its code, and all code and data that it reaches by name.

numba freezes globals, closure values and module attributes into machine code, so that code is
good only while this digest stays the same. It is taken from the objects in memory, never from
source files, and holds no address or line number: equal functions agree between processes.
"""

import enum
import functools
import glob
import hashlib
import numbers
import sys
import sysconfig
import types
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any

import numpy as np

_INSTALLED = tuple(sysconfig.get_path(key) for key in ("stdlib", "purelib", "platlib"))
_PLAIN = (type(None), str, bytes, range, slice, numbers.Number, np.dtype, enum.Enum, PurePath)
_LIBRARIES = {*sys.stdlib_module_names, "numpy", "scipy", "numba", "llvmlite"}
# What a numba dispatcher was told, beside its function.
_JIT_OPTIONS = ("targetoptions", "locals")


def fingerprint(function: Any) -> str:
    """Return the digest of any callable. It does not see files or the environment."""
    return Reach(function).digest


class Reach:
    """A walk over all that a callable reaches.

    It follows globals, closures, defaults, partials, bound methods and containers. Of a module,
    class or instance it follows the attributes whose names occur in any code reached. A plain
    function or class of another installed package counts by its name and the package's version.

    `functions` lists the Python functions reached, and `wrappers` the objects around them, such
    as numba's dispatchers. `linked(function)` may name more that a function depends on.
    """

    def __init__(self, root: Any, linked: Callable[[Any], Any] = lambda function: None) -> None:
        self.functions: list[types.FunctionType] = []
        self.wrappers: list[Any] = []
        self._linked = linked
        self._packages = {"fracx", _package(root)}
        self._names = {"__call__", "__getitem__", "__getattr__"}
        self._holders: list[tuple[Mapping[str, Any], set[str]]] = []
        # Each object is kept beside its number, so that no other can take its id.
        self._seen: dict[int, tuple[int, Any]] = {}
        self._hash = hashlib.sha256()
        self._queue = deque([root])
        while self._queue:
            while self._queue:
                self._visit(self._queue.popleft())
            self._follow_attributes()
        self.digest = self._hash.hexdigest()

    def _note(self, label: object, parts: Iterable[Any] = ()) -> None:
        before = len(self._queue)
        self._queue.extend(parts)
        self._hash.update(f"{label!r}{len(self._queue) - before};".encode())

    def _follow_attributes(self) -> None:
        for number, (attributes, followed) in enumerate(self._holders):
            if names := sorted((self._names - followed) & attributes.keys()):
                followed.update(names)
                self._note((number, names), [attributes[name] for name in names])

    def _visit(self, value: Any) -> None:
        if isinstance(value, tuple):
            self._note(getattr(value, "_fields", "tuple"), value)
        elif isinstance(value, _PLAIN):
            self._hash.update(f"{value!r};".encode())
        elif isinstance(value, set | frozenset):
            self._note("set", sorted(value, key=repr))
        elif id(value) in self._seen:
            self._note(("again", self._seen[id(value)][0]))
        else:
            self._seen[id(value)] = len(self._seen), value
            self._visit_object(value)

    def _visit_object(self, value: Any) -> None:
        if isinstance(value, np.ndarray | np.generic):
            self._note((value.dtype, value.shape), value.flat if value.dtype.hasobject else ())
            self._hash.update(b"" if value.dtype.hasobject else value.tobytes())
        elif isinstance(value, list | deque):
            self._note("list", value)
        elif isinstance(value, dict | types.MappingProxyType):
            self._note("dict", value.items())
        elif isinstance(value, functools.partial):
            self._note("partial", (value.func, value.args, value.keywords))
        elif isinstance(value, types.MethodType):
            self._note("method", (value.__func__, value.__self__))
        elif isinstance(value, property):
            self._note("property", [value.fget])
        elif isinstance(value, staticmethod | classmethod):
            self._note("method", [value.__func__])
        elif isinstance(value, types.BuiltinFunctionType | np.ufunc):
            self._note(value.__name__, [getattr(value, "__self__", None)])
        elif isinstance(value, types.FunctionType | type) and self._is_foreign(value):
            self._note((value.__module__, value.__qualname__, _version(_package(value))))
        elif isinstance(value, types.FunctionType):
            self._visit_function(value)
        elif isinstance(value, types.ModuleType):
            package = value.__name__.partition(".")[0]
            self._note((value.__name__, _version(package)))
            # These hold no data of a user's, and what they hold depends on what has been imported.
            if not (_is_installed(package) and package in _LIBRARIES):
                self._holders.append((vars(value), set()))
        elif isinstance(value, type):
            self._note((value.__qualname__, getattr(value, "_fields", None)), value.__bases__)
            self._holders.append((vars(value), set()))
        else:
            self._visit_instance(value)

    def _is_foreign(self, value: Any) -> bool:
        return _package(value) not in self._packages and _is_installed(_package(value))

    def _visit_function(self, function: types.FunctionType) -> None:
        self.functions.append(function)
        names: set[str] = set()
        for code in _with_inner(function.__code__):
            data = [item for item in code.co_consts if not isinstance(item, types.CodeType)]
            arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
            self._hash.update(code.co_code + code.co_exceptiontable)
            self._note((code.co_names, arguments), data)
            names.update(code.co_names)
            # A text may be the name in getattr(holder, "name").
            self._names.update(code.co_names, (item for item in data if isinstance(item, str)))
        outer = sorted(names & function.__globals__.keys())
        self._note(outer, [function.__globals__[name] for name in outer])
        self._note("closure", map(_content, function.__closure__ or ()))
        self._note("rest", (function.__defaults__, function.__kwdefaults__, self._linked(function)))
        self._holders.append((vars(function), set()))

    def _visit_instance(self, value: Any) -> None:
        kind = type(value)
        attributes = dict(getattr(value, "__dict__", {}))
        if (inner := attributes.get("__wrapped__")) is not None:
            self.wrappers.append(value)
            self._packages.add(_package(inner))
            self._note("wrapper", (kind, inner, *map(attributes.get, _JIT_OPTIONS)))
        elif kind.__module__.startswith(("numba.core.types", "llvmlite.ir")):
            # These print as what they are, but a named tuple's type leaves out its fields.
            self._note(str(value), (getattr(value, key, None) for key in ("fields", "types")))
        elif callable(value) and self._is_foreign(kind):
            # Such as an interpolant: the code that reads its data is not walked.
            self._note("callable", (kind, *_slots(value).items(), *attributes.items()))
        else:
            self._note("instance", [kind])
            self._holders.append((_slots(value) | attributes, set()))


def _with_inner(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for item in code.co_consts:
        if isinstance(item, types.CodeType):
            yield from _with_inner(item)


def _content(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None


def _slots(value: Any) -> dict[str, Any]:
    return {
        name: getattr(value, name, None)
        for kind in type(value).__mro__
        if "__slots__" in vars(kind)
        for name, member in vars(kind).items()
        if isinstance(member, types.MemberDescriptorType)
    }


def _package(value: Any) -> str:
    return str(getattr(value, "__module__", None)).partition(".")[0]


def is_installed_file(file: str) -> bool:
    """Say whether a module's file came with Python, or was copied by an installer to any folder."""
    usual = file.startswith(_INSTALLED) or "site-packages" in file or "dist-packages" in file
    return usual or any(map(_has_install_record, Path(file).parents))


@functools.cache
def _has_install_record(package: Path) -> bool:
    return any(package.parent.glob(f"{glob.escape(package.name)}-*.dist-info"))


@functools.cache
def _is_installed(package: str) -> bool:
    file = getattr(sys.modules.get(package), "__file__", None)
    if file is None:
        return package in sys.stdlib_module_names
    return package != "__main__" and is_installed_file(file)


def _version(package: str) -> str:
    module = sys.modules.get(package)
    return str(vars(module).get("__version__")) if module and _is_installed(package) else ""
