"""Small SBML files, written from their parts. Formulas are given in libSBML's infix notation."""

import re
from pathlib import Path

import numpy as np

import fracx
from fracx._model.sbml import import_libsbml

libsbml = import_libsbml()
TIMES = np.linspace(0, 2, 9)
CELL = '<compartment id="V" size="2" spatialDimensions="3" constant="true"/>'
GROWING = CELL.replace("true", "false")


def math(formula):
    if formula.startswith("<"):
        return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{formula}</math>'
    # An id in braces stays an id, where the notation would take it for a constant or a function.
    tree = libsbml.parseL3Formula(re.sub(r"\{(\w+)\}", r"ID\1", formula))
    return libsbml.writeMathMLToString(tree).partition("?>")[2].replace("<ci> ID", "<ci> ")


def species(sid, value='initialConcentration="1"', *true, more=""):
    flags = ("hasOnlySubstanceUnits", "boundaryCondition", "constant")
    said = " ".join(f'{flag}="{str(flag in true).lower()}"' for flag in flags)
    return f'<species id="{sid}" compartment="V" {value} {said} {more}/>'


def param(sid, value=None, constant=True):
    given = "" if value is None else f'value="{value}"'
    return f'<parameter id="{sid}" {given} constant="{str(constant).lower()}"/>'


def rule(kind, sid, formula):
    return f'<{kind}Rule variable="{sid}">{math(formula)}</{kind}Rule>'


def assign(sid, formula):
    return f'<initialAssignment symbol="{sid}">{math(formula)}</initialAssignment>'


def function(sid, formula):
    return f'<functionDefinition id="{sid}">{math(formula)}</functionDefinition>'


def reaction(sid, reactants, products, law, **local):
    def side(tag, counts):
        form = '<speciesReference species="{}" stoichiometry="{}" constant="true"/>'
        return listed(tag, "".join(form.format(*pair) for pair in counts.items()))

    params = "".join(f'<localParameter id="{k}" value="{v}"/>' for k, v in local.items())
    return (
        f'<reaction id="{sid}" reversible="false" fast="false">{side("Reactants", reactants)}'
        f"{side('Products', products)}<kineticLaw>{math(law)}{listed('LocalParameters', params)}"
        "</kineticLaw></reaction>"
    )


def listed(tag, text):
    return f"<listOf{tag}>\n{text}\n</listOf{tag}>\n" if text else ""


def document(version=1, model="", **lists):
    lists = {"Compartments": CELL, **lists}
    text = (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<sbml xmlns="http://www.sbml.org/sbml/level3/version{version}/core" level="3" '
        f'version="{version}">\n<model {model}>\n'
        + "".join(listed(*entry) for entry in lists.items())
        + "</model>\n</sbml>\n"
    )
    return text if version == 1 else text.replace(' fast="false"', "")


def decay(law="V*k*A", **lists):
    """Return A → 2 B at the rate k·A, with any of its lists replaced."""
    usual = {
        "Species": species("A") + species("B", 'initialConcentration="0"'),
        "Parameters": param("k", 0.5),
        "Reactions": reaction("R", {"A": 1}, {"B": 2}, law),
    }
    return document(**usual | lists)


def read(content, name="cell.xml"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return fracx.get_model(name)


def courses(model, order=1, **keys):
    found = fracx.solve(model, order=order, t_end=TIMES[-1], t_eval=TIMES, **keys)
    assert found.status == "ok"
    return dict(zip(model.states, found.trajectory.values.T, strict=True))
