"""Dilute the concentrations in a compartment that varies.

Reactions change the amount n. For c = n/V the quotient rule gives c′ = n′/V − c·V′/V. V′ is the
compartment's rate rule, or follows from its assignment rule by the chain rule.
"""

from collections.abc import Collection
from typing import NoReturn

from fracx._errors import InputError
from fracx._model.sbml.mathml import (
    ONE,
    ZERO,
    Binding,
    Term,
    negative,
    product,
    quotient,
    total,
)
from fracx._model.sbml.system import System
from fracx._model.syntax import CONDITIONS

# A size that jumps makes its concentrations jump, which is an event. The slopes of the others
# here jump or, for gamma, are no formula of ours.
_NOT_SMOOTH = ("if", "floor", "ceil", "mod", "sign", "abs", "min", "max", "gamma")


class Dilution:
    """Adds the dilution to a system's rates, given the names of all that `varies` in time."""

    def __init__(self, system: System, varies: Collection[str]) -> None:
        self._system, self._varies = system, varies
        self._slopes = {"t": ONE}
        self._begun: list[str] = []
        self.diluted = [name for name, size in system.compartment_of.items() if size in varies]

    def apply(self) -> None:
        self._system.rates.update({name: self._rate(name) for name in self.diluted})

    def _rate(self, state: str) -> Term:
        rate = self._system.rates[state]
        if (size := self._system.compartment_of.get(state, "")) not in self._varies:
            return rate
        loss = negative(quotient(product([Term(state), self._slope(size)]), Term(size)))
        return loss if rate == ZERO else total([rate, loss])

    def _slope(self, name: str) -> Term:
        """Return the name of a definition that holds the derivative of `name` in time."""
        if name not in self._slopes:
            if name in self._begun:
                self._refuse("depends on a concentration that it dilutes")
            self._begun.append(name)
            slope = self._rate(name) if name in self._system.rates else self._chain_rule(name)
            self._begun.pop()
            self._slopes[name] = Term(self._system.names.fresh(f"{name}_rate"))
            self._system.define[self._slopes[name].text] = slope
        return self._slopes[name]

    def _chain_rule(self, name: str) -> Term:
        import sympy

        from fracx._model.symbolic import symbol, to_expression

        term = self._system.define[name]
        formula = self._system.parsed(name, term)
        for node in formula.tree.walk():
            if node.kind in (*CONDITIONS, "delayed") or (
                node.kind == "call" and node.text in _NOT_SMOOTH
            ):
                self._refuse("is piecewise, delayed or not smooth")
        expression, terms = to_expression(formula, {}), []
        for used in self._system.uses(name, term):
            if used in self._varies:
                # sympy would print Euler's number as E, which may be an id.
                partial = expression.diff(symbol(used)).xreplace({sympy.E: symbol("exp(1)")})
                factor = ONE if partial == 1 else Term(str(partial), Binding.SUM)
                terms.append(product([factor, self._slope(used)]))
        return total(terms)

    def _refuse(self, reason: str) -> NoReturn:
        raise InputError(
            f"{self._system.place_of(self._begun[0])}: its size {reason}, which is not supported "
            'for concentrations. Write its species as amounts, with hasOnlySubstanceUnits="true".'
        )
