"""Whether a model's equations depend on time."""

import numpy as np

from fracx.plugin import Member

_PARTS_OF_HORIZON = (0.0, 0.00073, 0.0917, 0.382, 0.618, 0.871, 1.0)


def is_forced(member: Member) -> bool:
    """Say whether the equations contain t. A Python function is tried at several times."""
    if member.model.function is None:
        return member.model.uses("t")
    points = np.array([member.initial, 1.07 * member.initial + 0.013])
    first, *others = (member.rhs(points, part * member.times[-1]) for part in _PARTS_OF_HORIZON)
    return not all(np.array_equal(first, other, equal_nan=True) for other in others)
