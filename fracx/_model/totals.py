"""Find the totals of a large model: long definitions that many formulas use, such as N = ΣSᵢ.

Written out, a total would make the formulas and the Jacobian grow as the square of the states. So
the compiler works it out once, and the sparse Jacobian takes it as one more unknown.
"""

from collections import Counter
from collections.abc import Mapping

from fracx._model.syntax import Formula

# Above this many states a model is compiled to tables and has a sparse Jacobian. Dense
# factorisations are the quicker up to about here.
LARGE = 100
# Written out, a definition with fewer names or fewer uses than these costs little.
_LEAST_NAMES, _LEAST_USES = 32, 8


def find_totals(rates: Mapping[str, Formula], define: Mapping[str, Formula]) -> list[str]:
    """Return the totals, in the order of `define`, which must be that of their use.

    A definition that holds t is none: the search for pulses must see t where it acts. Nor are
    there any if a definition is delayed, as that writes it out again.
    """
    if len(rates) <= LARGE or not define:
        return []
    nodes = [node for formula in (*rates.values(), *define.values()) for node in formula.names()]
    if any(node.kind == "delayed" and node.text in define for node in nodes):
        return []
    read = {name: [node.text for node in formula.names()] for name, formula in define.items()}
    uses = Counter(node.text for node in nodes)
    totals, timed, varying, length = [], {"t"}, set(rates), dict[str, int]()
    for name, names in read.items():
        for kind in (timed, varying):
            if not kind.isdisjoint(names):
                kind.add(name)
        length[name] = sum(length.get(other, 1) for other in names)
        shared = length[name] >= _LEAST_NAMES and uses[name] >= _LEAST_USES
        if shared and name in varying and name not in timed:
            totals.append(name)
            length[name] = 1
    return totals
