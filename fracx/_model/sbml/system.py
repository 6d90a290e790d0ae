"""The equations of an SBML model, in the names and formulas of ours.

The source is the specification: Hucka et al. (2019), SBML Level 3 Version 2 Core, chapter 4.
"""

import math
from collections import ChainMap, defaultdict
from collections.abc import Iterable, Mapping
from typing import NoReturn

import libsbml

from fracx._errors import InputError, shown
from fracx._model.functions import FUNCTIONS, RECIPROCALS, SYNONYMS
from fracx._model.sbml.document import where
from fracx._model.sbml.mathml import (
    Binding,
    Term,
    Writer,
    negative,
    number,
    product,
    quotient,
    total,
)
from fracx._model.sbml.names import Names
from fracx._model.syntax import Formula

# Before a bracket these are no states: gamma(t - 1) calls the function.
_CALLED = {*FUNCTIONS, *RECIPROCALS, *SYNONYMS, "not"}


class System:
    """What a file says of each quantity. The tables go by name, not by id.

    Attributes
    ----------
    rates
        Each state's rate, without the dilution by a compartment that varies.
    define
        What holds at all times: assignment rules, the rates of reactions, and delayed parts.
    starts
        The formula for t = 0 of each state and each constant that has a value.
    compartment_of
        The compartment of each concentration that no rule sets.
    """

    def __init__(self, model: libsbml.Model, place: str) -> None:
        self.place, self.title = place, model.getName()
        self.rates: dict[str, Term] = {}
        self.define: dict[str, Term] = {}
        self.starts: dict[str, Term] = {}
        self.compartment_of: dict[str, str] = {}
        self.has_delays = False
        self._model = model
        self._writer = Writer(model, self._delayed)
        self._formulas: dict[str, Formula] = {}

        quantities = self._by_id(_quantities(model))
        self._rules = self._by_target(model.getListOfRules(), quantities)
        self._assigned = self._by_target(model.getListOfInitialAssignments(), quantities)
        states = dict.fromkeys(sid for sid, q in quantities.items() if self._is_state(q))
        symbols = self._by_id([*quantities.values(), *model.getListOfReactions()])
        self._by_id([*symbols.values(), *model.getListOfFunctionDefinitions()])
        self.names = Names(symbols, states)
        self.elements = {self.names.of[sid]: element for sid, element in symbols.items()}
        self.states = tuple(self.names.of[sid] for sid in states)
        self._scope = {sid: Term(name) for sid, name in self.names.of.items()}

        for sid, quantity in quantities.items():
            self._read_quantity(self.names.of[sid], quantity)
        self._read_reactions()

    def place_of(self, name: str) -> str:
        element = self.elements.get(name)
        return f"{self.place}, {name}" if element is None else where(self.place, element)

    def parsed(self, name: str, term: Term) -> Formula:
        """Return the tree of a formula that belongs to `name`."""
        if term.text not in self._formulas:
            timed = {*self.states, *self.define} if self.has_delays else ()
            self._formulas[term.text] = Formula(term.text, self.place_of(name), timed)
        return self._formulas[term.text]

    def uses(self, name: str, term: Term) -> list[str]:
        return list(dict.fromkeys(node.text for node in self.parsed(name, term).names()))

    def _fail(self, element: libsbml.SBase, message: str) -> NoReturn:
        raise InputError(f"{where(self.place, element)}: {message}")

    def _by_id(self, elements: Iterable[libsbml.SBase]) -> dict[str, libsbml.SBase]:
        found = {}
        for element in elements:
            if element.getId() in found:
                self._fail(element, "this id is given twice. Rename one.")
            found[element.getId()] = element
        return found

    def _by_target(
        self, setters: Iterable[libsbml.SBase], quantities: Mapping[str, libsbml.SBase]
    ) -> dict[str, libsbml.SBase]:
        """Return rules, or initial assignments, by the id that each sets."""
        found = {}
        for setter in setters:
            sid = setter.getVariable() if isinstance(setter, libsbml.Rule) else setter.getSymbol()
            if sid not in quantities:
                self._fail(setter, f"there is no quantity {shown(sid)} to set. Declare it.")
            if sid in found:
                self._fail(setter, f"{sid} is set twice. Keep one.")
            found[sid] = setter
        return found

    def _is_state(self, quantity: libsbml.SBase) -> bool:
        rule = self._rules.get(quantity.getId())
        return isinstance(quantity, libsbml.Species) if rule is None else rule.isRate()

    def _math(self, element: libsbml.SBase, scope: Mapping[str, Term] | None = None) -> Term:
        place = where(self.place, element)
        return self._writer.write(element.getMath(), scope or self._scope, place)

    def _delayed(self, value: Term, lag: Term) -> Term:
        self.has_delays, name = True, value.text
        if name in _CALLED or name not in (*self.states, *self.define):
            name = self.names.fresh("delayed")
            self.define[name] = value
        return Term(f"{name}(t - {lag.at(Binding.PRODUCT)})")

    def _read_quantity(self, name: str, quantity: libsbml.SBase) -> None:
        rule, assigned = self._rules.get(quantity.getId()), self._assigned.get(quantity.getId())
        if rule is not None and quantity.getConstant():
            self._fail(quantity, 'it is constant, and a rule sets it. Write constant="false".')
        if rule is not None and rule.isAssignment():
            if assigned is not None:
                self._fail(assigned, "an assignment rule sets this too. Keep one.")
            self.define[name] = self._math(rule)
            return
        if rule is not None:
            self.rates[name] = self._math(rule)
        start = self._declared_value(quantity) if assigned is None else self._math(assigned)
        if start is not None:
            self.starts[name] = start

    def _declared_value(self, quantity: libsbml.SBase) -> Term | None:
        """Return the value in an element's attributes, in the unit that its id has in formulas."""
        if isinstance(quantity, libsbml.Compartment):
            return _finite(quantity.isSetSize(), quantity.getSize())
        if isinstance(quantity, libsbml.SpeciesReference):
            # libSBML moves a stoichiometryMath that is one fraction into these two numbers.
            count, parts = _finite(True, quantity.getStoichiometry()), quantity.getDenominator()
            return quotient(count, number(parts)) if count and parts != 1 else count
        if not isinstance(quantity, libsbml.Species):
            return _finite(quantity.isSetValue(), quantity.getValue())
        amount = _finite(quantity.isSetInitialAmount(), quantity.getInitialAmount())
        density = _finite(quantity.isSetInitialConcentration(), quantity.getInitialConcentration())
        if amount and density:
            self._fail(quantity, "it has an initial amount and a concentration. Keep one.")
        size = self._scope[quantity.getCompartment()]
        if self._is_concentration(quantity):
            return quotient(amount, size) if amount and amount.text != "0" else amount or density
        return product([density, size]) if density and density.text != "0" else amount or density

    def _is_concentration(self, species: libsbml.Species) -> bool:
        compartment = self._model.getCompartment(sid := species.getCompartment())
        is_sized = compartment.isSetSize() or sid in self._rules or sid in self._assigned
        is_point = compartment.getSpatialDimensionsAsDouble() == 0 and not is_sized
        return not (species.getHasOnlySubstanceUnits() or is_point)

    def _read_reactions(self) -> None:
        changes: dict[str, list[Term]] = defaultdict(list)
        for reaction in self._model.getListOfReactions():
            rate = self._scope[reaction.getId()]
            self.define[rate.text] = self._kinetic_law(reaction)
            for reference in reaction.getListOfReactants():
                changes[reference.getSpecies()] += map(negative, self._change(reference, rate))
            for reference in reaction.getListOfProducts():
                changes[reference.getSpecies()] += self._change(reference, rate)
        for species in self._model.getListOfSpecies():
            if species.getId() not in self._rules:
                self._read_balance(species, changes[species.getId()])

    def _kinetic_law(self, reaction: libsbml.Reaction) -> Term:
        law, local = reaction.getKineticLaw(), {}
        declared = map(law.getParameter, range(law.getNumParameters()))
        for sid, param in self._by_id(declared).items():
            name = self.names.fresh(f"{reaction.getId()}_{sid}")
            self.elements[name], local[sid] = param, Term(name)
            if value := self._declared_value(param):
                self.starts[name] = value
        return self._math(law, ChainMap(local, self._scope))

    def _change(self, reference: libsbml.SpeciesReference, rate: Term) -> list[Term]:
        """Return the amount of a species that a reaction turns over; none on the boundary."""
        species = self._model.getSpecies(sid := reference.getSpecies())
        if species is None:
            self._fail(reference, f"there is no species {shown(sid)}. Declare it.")
        if species.getBoundaryCondition():
            return []
        if species.getConstant() or sid in self._rules:
            self._fail(
                species,
                f"the reaction {rate.text} changes it, though it is constant or set by a rule. "
                'Write boundaryCondition="true".',
            )
        if reference.isSetStoichiometryMath():
            return [product([self._math(reference.getStoichiometryMath()), rate])]
        count = self._scope[reference.getId()] if _is_symbol(reference) else None
        if not (count := count or self._declared_value(reference)):
            self._fail(reference, f"{sid} has no stoichiometry. Give it one.")
        return [product([count, rate])]

    def _read_balance(self, species: libsbml.Species, changes: list[Term]) -> None:
        name, rate = self.names.of[species.getId()], total(changes)
        if changes and (
            factor := species.getConversionFactor() or self._model.getConversionFactor()
        ):
            if self._model.getParameter(factor) is None:
                self._fail(species, f"its conversion factor {shown(factor)} is no parameter.")
            rate = product([self._scope[factor], rate])
        if self._is_concentration(species):
            self.compartment_of[name] = size = self.names.of[species.getCompartment()]
            rate = quotient(rate, Term(size)) if changes else rate
        self.rates[name] = rate


def _finite(is_set: bool, value: float) -> Term | None:
    return number(value) if is_set and math.isfinite(value) else None


def _is_symbol(reference: libsbml.SpeciesReference) -> bool:
    """Say whether formulas can read and set a stoichiometry by its id."""
    return bool(reference.isSetId() and reference.getLevel() > 2)


def _quantities(model: libsbml.Model) -> list[libsbml.SBase]:
    references = (
        reference
        for reaction in model.getListOfReactions()
        for reference in (*reaction.getListOfReactants(), *reaction.getListOfProducts())
    )
    return [
        *model.getListOfSpecies(),
        *model.getListOfCompartments(),
        *model.getListOfParameters(),
        *filter(_is_symbol, references),
    ]
