"""Decide whether a stored run is this experiment's, and what is left to do in it."""

import json
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

from fracx._contracts.experiment import Experiment
from fracx._errors import InputError
from fracx._grid.grid import Region
from fracx._run import limits
from fracx._store import damage, identity, layout
from fracx._store.folder import Folder
from fracx._store.record import UNKNOWN_VERSIONS
from fracx._store.schema import Arrays, Group, members_in
from fracx._store.store import Store

_REPLACE = "Choose another folder, or replace that run with overwrite=true."


class Remainder(NamedTuple):
    """A stored run's blocks that are pending or damaged, and its damaged coordinates."""

    regions: list[Region]
    coordinates: Arrays


def remainder(
    folder: Folder,
    store: Store,
    experiment: Experiment,
    groups: Mapping[str, Group],
    attrs: Mapping[str, Any],
    *,
    checksums: bool,
) -> Remainder:
    """Return what a stored run lacks. Refuse one that this experiment, here, cannot finish."""
    if lines := identity.differences(store.attrs, attrs):
        listed = "".join(f"\n  {line}" for line in lines)
        raise InputError(f"out: {folder.name} holds a different experiment:{listed}\n{_REPLACE}")
    found = store.survey(checksums=checksums)
    block = store.block_shape
    regions = experiment._grid.regions(block)
    left = [region for region in regions if damage.place_of(region, block) in found.unfinished]
    changes = _version_changes(store, attrs)
    if left and changes:
        raise InputError(
            f"out: the unfinished run in {folder.name} was started with other versions "
            f"({changes}), and their results must not mix. Finish it with those, or start "
            "again with overwrite=true."
        )
    planned = layout.documents(experiment, groups)
    if not left and (changes or store.is_first_release):
        # A finished run is whole without the variables that later releases have added.
        planned = {k: node for k, node in planned.items() if k in store.nodes or k in groups}
    if key := layout.misfit(store.nodes, planned):
        raise InputError(
            f"out: the run in {folder.name} lacks '{key}' as it is stored now. A plugin has "
            f"changed, or another program has written there. {_REPLACE}"
        )
    if left:
        limits.check_disk(experiment, folder.path, sum(map(members_in, left)))
    labels = layout.coordinates(experiment, groups) if found.coordinates else {}
    return Remainder(left, {key: labels[key] for key in found.coordinates if key in labels})


def warn_of_unknowns(
    folder: Folder, store: Store, attrs: Mapping[str, Any], left: Remainder
) -> None:
    """Say what could not be compared between a stored run and this experiment."""
    if left.regions and store.attrs["versions"] == UNKNOWN_VERSIONS:
        warnings.warn(
            f"The run in {folder.name} has lost the record of its versions. It is finished with "
            "those installed here, which may not be the ones that started it.",
            stacklevel=2,
        )
    if "function_digest" in attrs and not identity.has_digest(store.attrs):
        warnings.warn(
            f"The run in {folder.name} has no digest of its function that this fracx can compare. "
            "If the function has changed since, the stored results are not this function's.",
            stacklevel=2,
        )


def _version_changes(store: Store, attrs: Mapping[str, Any]) -> str:
    if store.attrs["versions"] == UNKNOWN_VERSIONS:
        return ""
    here, there = (json.loads(side["versions"]) for side in (attrs, store.attrs))
    changes = identity.version_changes(here, there)
    return "; ".join(f"{name} {old}, now {new}" for name, new, old in changes)
