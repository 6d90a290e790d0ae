"""SBML models against their exact solutions."""

import math as exact
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from cli_support import stored, succeed
from numpy.testing import assert_allclose
from sbml_support import (
    GROWING,
    TIMES,
    assign,
    courses,
    decay,
    document,
    function,
    math,
    param,
    reaction,
    read,
    rule,
    species,
)
from scipy.special import erfcx

import fracx

CLOSE = {"rtol": 1e-7, "atol": 1e-12}
LEVEL_2 = f"""<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4">
<model id="dimer" name="Dimérisation">
<listOfCompartments><compartment id="V" size="2"/></listOfCompartments>
<listOfSpecies><species id="A" name="monomère" compartment="V" initialAmount="2"/>
<species id="B" compartment="V" initialAmount="0"/></listOfSpecies>
<listOfParameters><parameter id="n" value="3"/><parameter id="k" value="9"/></listOfParameters>
<listOfReactions><reaction id="R">
<listOfReactants><speciesReference species="A"/></listOfReactants>
<listOfProducts><speciesReference species="B">
<stoichiometryMath>{math("n")}</stoichiometryMath></speciesReference></listOfProducts>
<kineticLaw>{math("k*A")}<listOfParameters><parameter id="k" value="1"/></listOfParameters>
</kineticLaw></reaction></listOfReactions></model></sbml>"""


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_reaction_at_order_one_half_is_a_mittag_leffler_decay():
    found = courses(read(decay(), "cell.SBML"), order=0.5)
    assert_allclose(found["A"], erfcx(0.5 * np.sqrt(TIMES)), **CLOSE)
    assert_allclose(found["B"], 2 * (1 - found["A"]), **CLOSE)


def test_level_2_with_its_defaults_a_local_param_and_a_stoichiometry_formula():
    model = read(LEVEL_2)
    assert (model.name, model.labels["A"]) == ("dimer", "monomère")
    found = courses(model, params={"R_k": 4, "n": 5})
    assert_allclose(found["A"], np.exp(-2 * TIMES), **CLOSE)
    assert_allclose(found["B"], 5 * (1 - np.exp(-2 * TIMES)), **CLOSE)


def test_a_stoichiometry_that_is_a_fraction():
    third = math('<cn type="rational">1<sep/>3</cn>')
    found = courses(read(LEVEL_2.replace(math("n"), third)))
    assert_allclose(found["B"], (1 - np.exp(-TIMES / 2)) / 3, **CLOSE)


def test_amounts_boundaries_conversion_factors_and_named_stoichiometries():
    feed = reaction("R", {"X": 1}, {"A": 1, "B": 9}, "k*X", k=3)
    model = read(
        document(
            model='conversionFactor="f"',
            Species=species("X", 'initialAmount="4"', "boundaryCondition", "constant")
            + species("A", 'initialConcentration="5"', "hasOnlySubstanceUnits")
            + species("B", more='conversionFactor="g"'),
            Parameters=param("f", 10) + param("g", 100) + param("R_k", 77),
            Rules=rule("assignment", "n", "time"),
            Reactions=feed.replace('"9" constant="true"', '"9" id="n" constant="false"'),
        )
    )
    found = courses(model)
    assert_allclose(found["X"], 2)
    assert_allclose(found["A"], 10 + 10 * 6 * TIMES, **CLOSE)
    assert_allclose(found["B"], 1 + 100 * 6 / 2 * TIMES**2 / 2, **CLOSE)


@pytest.mark.parametrize(
    ("rules", "size"),
    [
        (rule("rate", "V", "3"), 2 + 3 * TIMES),
        (rule("assignment", "V", "2*exp(p) + exponentiale*time"), 2 * np.exp(TIMES) + np.e * TIMES),
    ],
    ids=["rate rule", "assignment rule"],
)
def test_a_compartment_that_varies_dilutes_and_says_what_an_order_means(rules, size):
    text = decay(
        Compartments=GROWING,
        Species=species("A") + species("B", 'initialConcentration="3"', "boundaryCondition"),
        Parameters=param("k", 0.5) + param("p", 0, constant=False),
        Rules=rules + rule("rate", "p", "1"),
    )
    with pytest.warns(UserWarning, match=r"applies to the concentration \(A, B\)"):
        model = read(text)
    assert "not conserved" in model.description
    found = courses(model)
    assert_allclose(found["A"] * size, 2 * np.exp(-0.5 * TIMES), **CLOSE)
    assert_allclose(found["B"] * size, 6, **CLOSE)


def test_a_derived_param_follows_and_one_behind_an_initial_value_is_fixed():
    model = read(
        decay(
            Parameters=param("k", 99) + param("half", 1) + param("N", 3) + param("twice"),
            InitialAssignments=assign("k", "ln(2)/half")
            + assign("A", "twice + 1")
            + assign("twice", "2*N"),
        )
    )
    assert_allclose(courses(model, params={"half": 2})["A"], 7 * 0.5 ** (TIMES / 2), **CLOSE)
    assert set(model.params) == {"V", "half"}
    assert model.description.endswith("worked out from them: N.")
    with pytest.raises(fracx.InputError, match="'N'"):
        courses(model, params={"N": 4})


def test_a_param_assigned_from_a_state_keeps_its_first_value_with_a_caution():
    with pytest.warns(UserWarning, match=r"do not follow.*k \(from A\)"):
        model = read(decay(InitialAssignments=assign("k", "3*A + time")))
    assert_allclose(courses(model)["A"], np.exp(-3 * TIMES), **CLOSE)


def test_ids_that_mean_something_else_in_formulas():
    ids = ["t", "t_", "pi", "order", "initial_x", "_1", "gamma", "lambda", "if", "not", "and", "E"]
    terms = " + ".join(f"{10**at}*({{{sid}}} - 1)" for at, sid in enumerate(ids))
    model = read(
        document(
            Parameters="".join(param(sid, 2) for sid in ids) + param("x", 0, constant=False),
            Rules=rule("rate", "x", f"piecewise({terms} + time, {{not}} && {{and}}, 0)"),
        )
    )
    assert "t is t_2" in model.description
    assert_allclose(courses(model)["x"], 111_111_111_111 * TIMES + TIMES**2 / 2, rtol=1e-13)


def test_a_delay_of_a_state_named_as_a_function():
    model = read(
        document(
            Parameters=param("gamma", 1, constant=False) + param("a", 0.5),
            Rules=rule("rate", "gamma", "-delay({gamma}, a + a)"),
        )
    )
    by_steps = 1 - TIMES + np.maximum(TIMES - 1, 0) ** 2 / 2
    assert_allclose(courses(model)["gamma"], by_steps, atol=1e-8)


def test_a_piecewise_term_has_no_value_where_no_piece_holds():
    model = read(decay("piecewise(A, time < 0.5, 2*A, time < 1)"))
    found = fracx.solve(model, order=1, t_end=2, t_eval=[0.75, 2])
    assert found.status == "undefined"
    assert_allclose(found.trajectory.values[0, 0], np.exp(-0.5), **CLOSE)


VALUES = {
    "a - (b - a) - -b": 6,
    "a/(b*a)/(1/b)": 1,
    "(-a)^2 - -a^2 + (a^b)^2": 18 + 3**-14,
    "swap(b, a) * swap(a + 1, a)": -10,
    "rem(b, a) + 10*quotient(b, a)": -21,
    "root(3, 27) + sqrt(a) + log(a, 81) + log10(1000) + ln(a)": 10 + 3**0.5 + exact.log(3),
    "factorial(a) + ceil(b/2) + floor(b/2) + abs(b)": 6,
    "arccot(a) + arcsec(a) + csch(a)": exact.atan(1 / 3) + exact.acos(1 / 3) + 1 / exact.sinh(3),
    "arccoth(a) + arcsech(1/a) + arccsch(a)": exact.log(2**0.5 * (3 + 8**0.5) * (1 + 10**0.5) / 3),
    "xor(a > 0, b < 0, true) + 2*xor(a, b) + 4*implies(b > 0, false) + 8*and() + 16*or(a)": 29,
    "lt(b, 0, a) + 2*((a > b) > 2) + 4*(a != b) + max(a, b, 1) + min(b)": 1,
    "piecewise(1/(a - 3), a > 3, 5, b < 0, 6, a > 0, 7)": 5,
    "avogadro/1e23 + pi + exponentiale": 6.02214179 + exact.pi + exact.e,
    '<apply><power/><ci>a</ci><cn type="rational">-1<sep/>2</cn></apply>': 3**-0.5,
    f"<apply><plus/>{'<ci>a</ci>' * 1500}</apply>": 4500,
}


@pytest.mark.parametrize("formula", VALUES, ids=range(len(VALUES)))
def test_mathml_has_its_value(formula):
    model = read(
        document(
            version=2,
            FunctionDefinitions=function("swap", "lambda(b, a, b - a)"),
            Parameters=param("a", 3) + param("b", -7) + param("x", constant=False),
            InitialAssignments=assign("x", formula),
            Rules=rule("rate", "x", formula),
        )
    )
    assert model.initial["x"] == pytest.approx(VALUES[formula], rel=1e-13)
    assert float(model.expressions[0]) == pytest.approx(VALUES[formula], rel=1e-13)


def test_a_run_repeats_without_its_file():
    Path("cell.xml").write_text(decay())
    succeed("run model=cell.xml order=1 model.params.k=2 t_end=1 analysis=[] report=false out=a")
    Path("cell.xml").unlink()
    succeed("run --config-dir a --config-name run out=b")
    assert_allclose(stored("b").trajectory.sel(state="A")[-1], np.exp(-2), **CLOSE)


SAVED = {
    "latin-1": f'<?xml version="1.0" encoding="ISO-8859-1"?>{LEVEL_2}'.encode("latin-1"),
    "utf-16": f'<?xml version="1.0" encoding="UTF-16"?>{LEVEL_2}'.encode("utf-16"),
    "mark and blank line": f'\r\n<?xml version="1.0"?>\r\n{LEVEL_2}'.encode("utf-8-sig"),
    "prefixes": ElementTree.tostring(ElementTree.fromstring(LEVEL_2)),
    "plain notes": LEVEL_2.replace("<listOfComp", "<notes>Draft</notes><listOfComp", 1),
    "empty list": LEVEL_2.replace("<listOfReactions>", "<listOfEvents/><listOfReactions>"),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(way):
    model = read(SAVED[way])
    assert (repr(model), model.labels["A"]) == (repr(read(LEVEL_2)), "monomère")
