"""Keep the compiled helpers of a function in step with the data that they read.

numba compiles a helper once, with the values of its globals as constants, and links that code
into every later caller. So compiling the caller anew is not enough.
"""

import weakref
from typing import Any

from numba.core.typing.templates import builtin_registry

from fracx._compile.fingerprint import Reach

_compiled_as: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()


def _overloads(function: Any) -> list[Any]:
    """Return what `numba.extending.overload` compiles in place of a plain function."""
    return [
        getattr(template, "_overload_func", None)
        for target, kind in builtin_registry.globals
        if target is function
        for template in getattr(kind, "templates", ())
    ]


def compiled_reach(root: Any) -> Reach:
    """Return all that numba reads when it compiles `root`."""
    return Reach(root, _overloads)


def renew_helpers(function: Any) -> bool:
    """Recompile the helpers that have changed since this last saw them.

    Return False if one can't be: numba keeps the code of an overload for good.
    """
    reach = compiled_reach(function)
    helpers = [wrapper for wrapper in reach.wrappers if hasattr(wrapper, "recompile")]
    helpers += [plain for plain in reach.functions if _overloads(plain)]
    reaches = [(helper, compiled_reach(helper)) for helper in helpers]
    # A helper reaches more functions than any that it calls, so those come first.
    for helper, inner in sorted(reaches, key=lambda pair: len(pair[1].functions)):
        if _compiled_as.setdefault(helper, inner.digest) != inner.digest:
            if not hasattr(helper, "recompile"):
                return False
            helper.recompile()
            _compiled_as[helper] = inner.digest
    return True
