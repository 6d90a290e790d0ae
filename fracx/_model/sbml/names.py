"""The names that SBML's ids have in a model."""

from collections.abc import Collection

from fracx._model.declarations import MAX_NAME_LENGTH, reserved_names
from fracx._model.tokens import is_name

# A name that is cut leaves this many characters for the marks that tell it from others.
_ROOM = 10


class Names:
    """Each id is its own name where a model allows that. `of` maps the ids to their names."""

    def __init__(self, ids: Collection[str], states: Collection[str]) -> None:
        self._taken = set(ids)
        self._reserved = reserved_names([])
        self.of: dict[str, str] = {}
        # A state reserves longer names, order_STATE and initial_STATE, so short ones go first.
        for sid in sorted(ids, key=lambda sid: (sid not in states, len(sid))):
            is_kept = is_name(sid) and len(sid) <= MAX_NAME_LENGTH and sid not in self._reserved
            self.of[sid] = sid if is_kept else self.fresh(sid)
            if sid in states:
                self._reserved |= reserved_names([self.of[sid]])

    def fresh(self, wish: str) -> str:
        """Return a name like `wish` that nothing else has: t becomes t_, and _1 becomes x_1."""
        stem = (wish if wish[:1].isalpha() else f"x{wish}")[: MAX_NAME_LENGTH - _ROOM]
        name, count = stem, 0
        while name in self._taken or name in self._reserved:
            count += 1
            name = f"{stem}_{count if count > 1 else ''}"
        self._taken.add(name)
        return name
