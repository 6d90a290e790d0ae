"""Read SBML, levels 2 and 3, as an ordinary model in formulas. docs/sbml.md has the mapping.

`document` checks and parses the file, `system` writes its equations with the help of `mathml`,
`names` and `volumes`, and `keys` makes a model of them with the values that `start` finds at t = 0.
"""

import importlib
import warnings
from types import ModuleType

from fracx._errors import InputError
from fracx._model.model import Model


def import_libsbml() -> ModuleType:
    with warnings.catch_warnings():
        # Older builds warn as they load, which must not stop a program whose warnings are errors.
        warnings.simplefilter("ignore", DeprecationWarning)
        return importlib.import_module("libsbml")


def read_sbml(text: str, place: str, name: str) -> Model:
    """Return the model in a file's text. It is called `name` if it has no id."""
    try:
        import_libsbml()
    except ImportError:
        raise InputError(
            f"{place}: reading SBML needs python-libsbml. In your clone of fracx, run: "
            'pip install ".[sbml]"'
        ) from None
    from fracx._model.sbml.document import read_document
    from fracx._model.sbml.keys import model_keys
    from fracx._model.sbml.system import System

    # The document owns the memory of all its parts, so it is held until they have been read.
    document = read_document(text, place)
    try:
        keys, cautions = model_keys(System(document.getModel(), place))
    except RecursionError:
        raise InputError(f"{place}: its formulas are nested too deeply. Flatten them.") from None
    model = Model._from_mapping({**keys, "name": document.getModel().getId() or name}, place)
    for caution in cautions:
        warnings.warn(f"{place}: {caution}", stacklevel=4)
    return model
