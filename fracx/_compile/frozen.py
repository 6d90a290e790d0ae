"""Keep the compiled helpers of a function in step with the data that they read.

numba compiles a helper once, with the values of its globals as constants, and links that code
into every later caller. So compiling the caller anew is not enough.
"""

import weakref
from collections import defaultdict
from typing import Any

from numba.core.imputils import builtin_registry as lowering
from numba.core.typing.templates import builtin_registry as typing

from fracx._compile.fingerprint import Reach

_compiled_as: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()


def _overloads() -> list[tuple[Any, Any]]:
    """Return each target of `numba.extending.overload`, and what is compiled in its place."""
    pairs = [(name, t) for name, kind in typing.globals for t in getattr(kind, "templates", ())]
    pairs += [(None, template) for template in typing.attributes]
    return [(name, t._overload_func) for name, t in pairs if hasattr(t, "_overload_func")]


def compiled_reach(root: Any) -> Reach:
    """Return all that numba reads when it compiles `root`.

    No name leads from `a + b` to an overload of `+`. So a function is taken to depend on all
    that its module has registered with numba, as well as on its own overloads.
    """
    by_target, by_module = defaultdict(list), defaultdict(list)
    for target, function in _overloads():
        by_target[id(target)].append(function)
        by_module[function.__module__].append(function)
    for function, *_ in (*lowering.functions, *lowering.casts, *lowering.getattrs):
        by_module[function.__module__].append(function)

    def linked(function: Any) -> tuple[Any, ...]:
        # numba's own modules count by its version, and load as a compilation needs them.
        own = not str(function.__module__).startswith("numba.")
        return *by_target[id(function)], *(by_module.pop(function.__module__, ()) if own else ())

    return Reach(root, linked)


def renew_helpers(function: Any) -> bool:
    """Recompile the helpers that have changed since this last saw them.

    Return False if one can't be: numba keeps the code of an overload for good.
    """
    reach = compiled_reach(function)
    helpers = [wrapper for wrapper in reach.wrappers if hasattr(wrapper, "recompile")]
    overloaded = {id(target) for target, _ in _overloads()}
    helpers += [plain for plain in reach.functions if id(plain) in overloaded]
    reaches = [(helper, compiled_reach(helper)) for helper in helpers]
    # A helper reaches more functions than any that it calls, so those come first.
    for helper, inner in sorted(reaches, key=lambda pair: len(pair[1].functions)):
        if _compiled_as.setdefault(helper, inner.digest) != inner.digest:
            if not hasattr(helper, "recompile"):
                return False
            helper.recompile()
            _compiled_as[helper] = inner.digest
    return True
