"""SBML that can't be honoured, is faulty or is crafted gets an error that names the cause."""

import sys
from pathlib import Path

import pytest
from sbml_support import (
    CELL,
    GROWING,
    assign,
    decay,
    document,
    function,
    math,
    param,
    read,
    rule,
    species,
)

import fracx

FREE = param("k", 1, constant=False)
EVENT = (
    '<event id="dose" useValuesFromTriggerTime="true">'
    f'<trigger initialValue="true" persistent="true">{math("time > 1")}</trigger></event>'
)
DOUBLING = function("f0", "lambda(x, x)") + "".join(
    function(f"f{n + 1}", f"lambda(x, f{n}(x) + f{n}(x))") for n in range(40)
)


def with_package(name, required):
    space = f'xmlns:p="http://www.sbml.org/sbml/level3/version1/{name}/version1"'
    return decay().replace('level="3"', f'{space} p:required="{required}" level="3"')


def sized(formula):
    return decay(Compartments=GROWING, Rules=rule("assignment", "V", formula))


REFUSED = {
    "event dose: events": decay(Events=EVENT),
    "algebraic rules": decay(Rules=f"<algebraicRule>{math('k - 1')}</algebraicRule>"),
    "constraints": decay(Constraints=f"<constraint>{math('A > 0')}</constraint>"),
    "reaction R: fast reactions": decay().replace('fast="false"', 'fast="true"'),
    "package 'comp'": with_package("comp", "true"),
    "package 'unheard'": with_package("unheard", "1"),
    "not valid SBML.*required": with_package("comp", "false"),
    "rateOf": decay("rateOf(B)", version=2),
    "lag depends on the state B": decay("delay(A, B)"),
    "may vary before t = 0": decay("delay(A, 1)", InitialAssignments=assign("A", "time")),
    "V: its size is piecewise": sized("piecewise(1, time < 1, 2)"),
    "V: its size depends on a concentration": sized("1 + A"),
    "parameter k: it has no finite value": decay(Parameters=param("k")),
    "compartment V: it has no finite value": decay(Compartments=CELL.replace('size="2"', "")),
    "species A: it has no finite value": decay(Species=species("A", "") + species("B")),
    "no finite value at t = 0": decay(InitialAssignments=assign("A", "1/(k - 0.5)")),
    "only finite numbers": decay("k*INF"),
    "run in a circle": decay(InitialAssignments=assign("A", "B") + assign("B", "A")),
    "no <math>": decay(version=2, Parameters=FREE, Rules='<rateRule variable="k"/>'),
    "unknown id 'kk'": decay("kk*A"),
    "unknown id 'k' in the function f": decay(
        "f(A)", FunctionDefinitions=function("f", "lambda(x, k*x)")
    ),
    "'g' is not defined": decay("g(A)"),
    "calls itself": decay("f(A)", FunctionDefinitions=function("f", "lambda(x, f(x))")),
    "too long": decay("f40(A)", FunctionDefinitions=DOUBLING),
    "given twice": decay(Parameters=param("k", 1) + param("A", 1)),
    "set twice": decay(Parameters=FREE, Rules=rule("rate", "k", "1") * 2),
    "it is constant": decay(Rules=rule("rate", "k", "1")),
    "the reaction R changes it": decay(Rules=rule("rate", "A", "1")),
    "no stoichiometry": decay().replace('stoichiometry="2"', ""),
    "nothing to solve": document(),
    "'1,5' in <cn>": decay("<cn>1,5</cn>"),
    "line 11: this is not valid SBML": decay(Parameters=param("k", "0,5")),
    "not valid SBML.*stoichometry": decay().replace("stoichiometry", "stoichometry"),
    "<degree> is out": decay("<apply><root/><ci>A</ci><degree><cn>3</cn></degree></apply>"),
    "nested deeper": decay("<apply><minus/>" * 5000 + "<ci>A</ci>" + "</apply>" * 5000),
    "elements, the limit": decay(f"<apply><plus/>{'<ci>A</ci>' * 20_000}</apply>"),
    "DOCTYPE": decay().replace("<sbml", '<!DOCTYPE sbml [<!ENTITY e SYSTEM "e.txt">]><sbml'),
    "level 1": '<sbml level="1" version="2"/>',
    "no one edition": decay().replace('level="3"', 'level="2"'),
    "Make them agree": (
        '<sbml xmlns="http://www.sbml.org/sbml/level2" xmlns:o="http://www.sbml.org/sbml/level1" '
        'level="2" version="1"><model/></sbml>'
    ),
    "not SBML": "<html/>",
    "not XML": decay()[:300],
}


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("cause", REFUSED)
def test_the_error_names_the_file_and_the_cause(cause):
    with pytest.raises(fracx.InputError, match=f"^cell.xml.*{cause}"):
        read(REFUSED[cause])


def test_a_package_that_is_not_required_is_passed_over():
    assert read(with_package("layout", "false")).equations == read(decay()).equations


def test_without_libsbml_the_error_has_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(fracx.InputError, match=r'pip install "\.\[sbml\]"'):
        read(decay())


@pytest.mark.parametrize("typed", ["cell", "cel.xml"])
def test_a_mistyped_name_finds_the_file(typed):
    Path("cell.xml").write_text(decay())
    with pytest.raises(fracx.InputError, match=r"Did you mean 'cell\.xml'"):
        fracx.get_model(typed)
