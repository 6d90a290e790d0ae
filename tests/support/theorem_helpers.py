"""What the tests of the theorems share. Claims are checked with sympy's own calculus."""

import numpy as np
import sympy

import fracx


def model_of(equations, domain="nonnegative", params=None, initial=None):
    return fracx.Model(equations, params, initial or dict.fromkeys(equations, 1), domain=domain)


def analyse(name, model, order=0.9, params=None, **options):
    """Return one member's result, with scalars and arrays in place of labelled data."""
    analysis = fracx.get_analysis(name, **options)
    data = fracx.run(model, order=order, params=params, solver=None, analyses=[analysis])[name]
    result = {key: value.values[()] for key, value in data.data_vars.items()}
    assert result["status"] == "ok", result["message"]
    assert result["argument"]
    return result


class Field:
    """A model's equations at given values, for sampling and for witnesses."""

    def __init__(self, model, params=None, order=0.9):
        self.model = model = fracx.get_model(model)
        values = {**model.params, **(params or {}), "order": order}
        self.values = {model.parse(k): sympy.Rational(repr(v)) for k, v in values.items()}
        self.states = [model.parse(state) for state in model.states]
        self.rates = [rate.subs(self.values) for rate in model.expressions]

    def function(self, text):
        return self.model.parse(text).subs(self.values)

    def terms(self, text):
        """Return the terms of ∇V·f."""
        pairs = zip(self.states, self.rates, strict=True)
        return [self.function(text).diff(x) * rate for x, rate in pairs]

    def exactly(self, e, point):
        at = {x: sympy.Rational(repr(float(v))) for x, v in zip(self.states, point, strict=True)}
        return e.evalf(40, subs=at)

    def sampled(self, expressions, points):
        with np.errstate(all="ignore"):
            values = sympy.lambdify(self.states, list(expressions), ["scipy", "numpy"])(*points)
        return np.array(np.broadcast_arrays(*values, points[0])[:-1], dtype=float)


def orthant_points(size, count=20_000):
    """Return points of all magnitudes, a column to each, and many of them on the boundary."""
    random = np.random.default_rng(7)
    points = 10 ** (random.choice([1, 2, 5], count) * random.uniform(-1, 1, (size, count)))
    return points * (random.uniform(size=points.shape) > 0.15)


def check_positivity(field, result):
    if result["verdict"] == "refuted":
        point = result["witness"]
        assert (point >= 0).all()
        faces = [rate for rate, x in zip(field.rates, point, strict=True) if x == 0]
        assert any(field.exactly(rate, point) < 0 for rate in faces)
    if result["verdict"] == "proved":
        points = orthant_points(len(field.states))
        assert not (field.sampled(field.rates, points)[points == 0] < -1e-9).any()


def check_boundedness(field, result):
    if result["verdict"] == "proved":
        points = orthant_points(len(field.states))
        weights, rate = result["weight"][:, None], result["rate"]
        terms = weights * (field.sampled(field.rates, points) + rate * points)
        noise = 1e-12 * (np.abs(terms) + weights * rate * points).sum(axis=0)
        assert (weights > 0).all()
        assert not (terms.sum(axis=0) - noise > rate * result["bound"]).any()


def check_lipschitz(field, result):
    """Check the constant from both sides: dense sampling comes close to the least one."""
    if result["verdict"] == "proved":
        low, high = result["low"][:, None], result["high"][:, None]
        shares = np.random.default_rng(7).uniform(-0.15, 1.15, (len(low), 60_000)).clip(0, 1)
        slopes = [rate.diff(x) for x in field.states for rate in field.rates]
        values = field.sampled(slopes, low + shares * (high - low))
        steepest = np.abs(values).reshape(len(low), len(low), -1).sum(axis=1).max()
        assert steepest <= result["constant"] <= 1.1 * steepest


def check_lyapunov(field, result):
    if result["verdict"] == "undecided":
        return
    terms, point = field.terms(result["function"]), result["point"][:, None]
    if result["verdict"] == "refuted":
        assert field.exactly(sum(terms), result["witness"]) > 0
    if np.isnan(result["level"]):
        return
    random = np.random.default_rng(7)
    offsets = random.normal(size=(len(point), 40_000)) * 10 ** random.uniform(-4, 2, 40_000)
    points = point + offsets * np.where(point != 0, point, 1)
    if "≥ 0" in result["argument"]:
        points = np.abs(points)
    value, *parts = field.sampled([field.function(result["function"]), *terms], points)
    inside = value <= result["level"]
    rise, size = np.sum(parts, axis=0)[inside], np.abs(parts).sum(axis=0)[inside]
    assert inside.sum() > 100
    assert (rise <= 1e-7 * size + 1e-18).all()
    if result["strict"]:
        assert (rise < 0).all()
