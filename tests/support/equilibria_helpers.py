"""What the tests of `equilibria` share."""

import numpy as np

import fracx


def model_of(equations, params=None, domain="real", initial=None, **more):
    initial = initial or dict.fromkeys(equations, 0.5)
    return fracx.Model(equations, params, initial, domain=domain, **more)


def equilibria(model, order=0.9, **keys):
    data = fracx.run(model, order=order, solver=None, **keys)["equilibria"].to_dataset()
    assert set(np.ravel(data.status.values)) == {"ok"}, set(np.ravel(data.message.values))
    return data


def assert_points(data, expected, rtol=1e-9, atol=0.0):
    """Each expected point is found once and there is no other. Return their indices."""
    points = data.point.values
    assert data.found == np.isfinite(points[:, 0]).sum() == len(expected), points
    indices = []
    for point in expected:
        close = np.isclose(points, point, rtol=rtol, atol=atol).all(axis=1)
        assert close.sum() == 1, (point, points)
        indices.append(int(close.argmax()))
    return indices


def epidemic(domain="nonnegative"):
    """Eight compartments, standard incidence, a population of 1e7 and imperfect vaccination."""
    equations = {
        "S": "Lambda - force*S - (nu + mu)*S + omega*R + w*V",
        "V": "nu*S - leak*force*V - (mu + w)*V",
        "E": "force*(S + leak*V) - (sigma + kappa + mu)*E",
        "A": "(1 - p)*sigma*E - (g1 + mu)*A",
        "I": "p*sigma*E - (g2 + h + d1 + mu)*I",
        "Q": "kappa*E - (g3 + mu)*Q",
        "H": "h*I - (g4 + d2 + mu)*H",
        "R": "g1*A + g2*I + g3*Q + g4*H - (omega + mu)*R",
    }
    params = {
        "Lambda": 391.4,
        "mu": 3.914e-5,
        "beta": 0.93,
        "e1": 0.55,
        "e2": 0.12,
        "nu": 0.0021,
        "omega": 0.0055,
        "w": 0.0027,
        "leak": 0.18,
        "sigma": 0.192,
        "kappa": 0.031,
        "p": 0.62,
        "g1": 0.14,
        "g2": 0.1,
        "g3": 0.071,
        "g4": 0.083,
        "h": 0.025,
        "d1": 0.0011,
        "d2": 0.015,
    }
    initial = {**dict.fromkeys(equations, 0), "S": 1e7, "E": 200, "I": 50}
    define = {"force": "beta*(I + e1*A + e2*H)/(S + V + E + A + I + Q + H + R)"}
    return fracx.Model(equations, params, initial, define=define, domain=domain)
