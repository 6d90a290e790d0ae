"""Exact arithmetic at a point whose coordinates are algebraic numbers.

A number is a polynomial in t modulo an irreducible m(t), so it is zero just if that polynomial
is. Any other has a sign, which ball arithmetic finds at a high enough precision.
"""

import sys
from collections.abc import Mapping, Sequence

from flint import arb, arb_poly, fmpq_poly

from .budget import Beyond, Budget, Poly
from .precision import precision

# The first precision tried. Two machine words cost little more than one, and mostly suffice.
_FIRST_BITS = 128
# A double has 53 bits. With this many, the ball's middle all but always rounds to the nearest one.
_DOUBLE_BITS = 80
# A ball with any relative accuracy excludes zero. A few bits are a margin.
_SIGN_BITS = 8


def univariate(poly: Poly, state: int) -> Poly:
    coefficients = {int(powers[state]): c for powers, c in poly.terms()}
    return fmpq_poly([coefficients.get(k, 0) for k in range(max(coefficients, default=0) + 1)])


class Field:
    """The numbers ℚ[t]/m(t), and the real values that t can take."""

    def __init__(self, modulus: Poly) -> None:
        self.modulus = modulus
        self.degree: int = modulus.degree()
        self._roots: dict[int, list[arb]] = {}

    def inverse(self, number: Poly, budget: Budget) -> Poly:
        """Return 1/number, by the extended Euclidean algorithm."""
        if number.is_constant():
            return 1 / number
        bits = number.numer().height_bits() + self.modulus.numer().height_bits()
        budget.spend(self.degree * (self.degree * bits / 200) ** 1.5)
        return number.xgcd(self.modulus)[1]

    def evaluate(self, poly: Poly, point: Sequence[Poly], budget: Budget) -> Poly:
        """Return a polynomial in the states at a point."""
        if self.degree == 1:
            budget.spend(5 + len(point) + len(poly))
            return fmpq_poly([poly(*(x[0] for x in point))])
        bits = max(x.denom().bit_length() for x in point)
        budget.spend(len(poly) * (5 + len(point) + self.degree * (1 + bits / 500) ** 1.5))
        total = fmpq_poly()
        for powers, coefficient in poly.terms():
            term = fmpq_poly([coefficient])
            for x, power in zip(point, powers, strict=True):
                if power:
                    term = term * x ** int(power) % self.modulus
            total += term
        return total

    def real_roots(self, bits: int = _FIRST_BITS) -> list[arb]:
        """Return the real roots of m, increasing, in balls that hold one each."""
        if bits not in self._roots:
            with precision(bits):
                roots = self.modulus.complex_roots()
                self._roots[bits] = [root.real for root, _ in roots if root.imag.is_zero()]
        return self._roots[bits]

    def ball(self, number: Poly, root: int, accuracy: int = 64) -> arb:
        """Return a number, with t at one real root, to a relative accuracy in bits."""
        bits = _FIRST_BITS
        while True:
            if bits > accuracy:
                with precision(bits):
                    t = arb(0) if number.is_constant() else self.real_roots(bits)[root]
                    ball = arb_poly(number.coeffs())(t)
                if number.is_zero() or ball.rel_accuracy_bits() >= accuracy:
                    return ball
            bits *= 2

    def double(self, number: Poly, root: int) -> float:
        if number.is_zero():
            return 0.0
        value = float(self.ball(number, root, _DOUBLE_BITS))
        if not sys.float_info.min < abs(value) < sys.float_info.max:
            raise Beyond("an equilibrium or its Jacobian is beyond the range of doubles")
        return value

    def sign(self, number: Poly, root: int) -> int:
        return 0 if number.is_zero() else 1 if self.ball(number, root, _SIGN_BITS) > 0 else -1


Matrix = Mapping[tuple[int, int], Poly]
"""The non-zero entries of a matrix over a field."""
