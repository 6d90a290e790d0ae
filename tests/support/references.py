"""Problems with known answers, and where each answer comes from."""

import fracx

THREE_SPECIES = fracx.Model(
    {"x": "x*(3 - 3*y - z)", "y": "y*(-2 + 5*x)", "z": "z*(-2 + 3*x + 3*y)"},
    initial={"x": 1, "y": 1, "z": 1},
)
THREE_ORDERS = {"x": 1, "y": 0.9, "z": 0.7}
BINDING = fracx.Model(
    {"A": "-r", "B": "-r - 1.7*B", "C": "r"},
    define={"r": "100*A*B - 2.5*C"},
    initial={"A": 4, "B": 2.5, "C": 0},
)
SMALL_ORDER = fracx.Model({"x": "y", "y": "100 - 7*y"}, initial={"x": 0, "y": 0})
SIR = fracx.Model(
    {"S": "-0.4*S*I", "I": "0.4*S*I - 0.04*I", "R": "0.04*I"}, initial={"S": 0.9, "I": 0.1, "R": 0}
)

# Model, order, time and value, from an independent collocation solver that was checked against
# exact solutions.
CONVERGED = [
    ("karthikeyan2023", 0.5, 500, [1.39988109510, 2.03900938046]),
    ("karthikeyan2023", 0.87, 500, [1.46716106426, 2.00515729367]),
    ("karthikeyan2023", 0.9, 500, [2.49680530287, 3.02365288499]),
    ("karthikeyan2023", 0.99, 500, [0.33021811260, 2.24012565610]),
    ("karthikeyan2023", 1, 500, [1.23074684072, 0.58987135566]),
    ("karthikeyan2023", {"u": 0.95, "v": 0.8}, 500, [1.45700471465, 1.99564953042]),
    (THREE_SPECIES, THREE_ORDERS, 10, [0.31374906427, 0.023715492824, 0.43849940572]),
    (BINDING, 1, 50, [2.9800561032, 0.0085084149193, 1.0199438968]),
    (BINDING, 0.7, 50, [2.2338015011, 0.019857429567, 1.7661984989]),
    (SMALL_ORDER, 0.1, 10, [17.0597415181, 12.9121182005]),
    (SIR, {"S": 0.9, "I": 0.8, "R": 1}, 100, [0.027941905047, 0.14503402269, 1.1852546358]),
    ("zulaikha2018", 0.91, 500, [1.1937626414, 1.9375821397]),
    ("rayungsari2023", 0.91, 500, [0.10978145385, 1.2083665398]),
]
