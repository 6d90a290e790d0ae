"""Turn settled keys into the experiment and the job that the Python API builds too."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from fracx._config.settings import BASE, OTHER_STATES, defaults
from fracx._contracts import getters, registry
from fracx._contracts.config import model_of
from fracx._contracts.experiment import Experiment
from fracx._contracts.fields import option_fields
from fracx._contracts.selection import means_all
from fracx._errors import InputError, nearest, shown, suggest
from fracx._grid.grid import first_value, read_values
from fracx._model.declarations import check_known, section
from fracx._model.model import Model
from fracx._model.reading import KEYS

if TYPE_CHECKING:
    from fracx._run.execute import Job

JOB_KEYS = ("out", "report", "overwrite", "workers", "cluster")


def build_experiment(keys: Mapping[str, Any]) -> Experiment:
    """Return the experiment, not yet prepared: nothing is compiled."""
    model, params, initial = _model(keys["model"])
    for key in keys:
        if key not in defaults():
            raise InputError(f"{key}: there is no such key. {_mend(key, keys, model)}")
    return Experiment(
        model,
        order=_order(keys["order"], model),
        params=params,
        initial=initial,
        derivative=_plugin("derivative", keys["derivative"]),
        solver=_plugin("solver", keys["solver"]),
        analyses=[_analysis(name, given) for name, given in keys["analysis"].items()],
        **{key: keys[key] for key in ("t_end", "samples", "t_eval", "keep_solution")},
    )


def build_job(keys: Mapping[str, Any], out: str | None) -> "Job":
    """Return the job, with all its input checked and nothing written."""
    experiment = build_experiment(keys)
    from fracx._run.execute import Job

    settings = {key: None if keys[key] == "none" else keys[key] for key in JOB_KEYS}
    return Job(experiment, **{**settings, "out": out}, progress=True)


def _analysis(name: str, options: Mapping[str, Any]) -> Any:
    if not means_all(name):
        return getters.get_analysis(name, **options)
    if options:
        option = next(iter(options))
        raise InputError(f"analysis.all.{option}: write analysis.NAME.{option}, with its analysis.")
    return name


def _plugin(kind: str, given: Mapping[str, Any]) -> Any:
    """Return the derivative or the solver."""
    options = dict(given)
    name = options.pop("name")
    if (kind, name) == ("solver", "none"):
        if options:
            raise InputError(f"solver.{next(iter(options))}: solver is none. Leave the option out.")
        return None
    known = option_fields(registry.find(kind, name))
    for option in options:
        if option not in known and (owners := registry.having_option(kind, option)):
            raise InputError(
                f"{kind}.{option}: {name} has no such option. Its options are: "
                f"{', '.join(known) or 'none'}. {kind.title()}s that have it: {', '.join(owners)}."
            )
    return getters.configured(kind, name, options)


def _model(given: Mapping[str, Any]) -> tuple[Model, dict[str, Any], dict[str, Any]]:
    """Return the model, and the values and sweeps of its params and initial values."""
    changes = {key: value for key, value in given.items() if key not in ("name", BASE)}
    whole = given[BASE] if isinstance(given[BASE], Mapping) else {}
    model = model_of({"model": whole}) if whole else getters.get_model(given[BASE])
    params, initial = (
        {**_section(whole, part), **_section(changes, part)} for part in ("params", "initial")
    )
    for key in changes:
        if key not in KEYS:
            known = _dotted(model)
            close = nearest(key, known) if nearest(key, KEYS) is None or key in known else None
            mend = f"Did you mean '{known[close]}'?" if close else suggest(key, KEYS)
            raise InputError(f"model.{key}: a model has no such key. {mend}")
    if set(changes) - {"params", "initial"}:
        model = _edited(model, {**changes, "params": params, "initial": initial})
    check_known(params, model.params, "model.params", f"param of {model.name}", model.define)
    return model, params, initial


def _section(keys: Mapping[str, Any], part: str) -> dict[str, Any]:
    return section(keys.get(part), f"model.{part}", lambda value, name: value)


def _edited(model: Model, changes: Mapping[str, Any]) -> Model:
    """Return the model with other formulas, domain or texts. A new param must be used."""
    keys = model._to_mapping()
    for key, value in changes.items():
        if key in ("params", "initial"):
            value = {name: first_value(v, f"model.{key}.{name}") for name, v in value.items()}
        old = dict(model.domain) if key == "domain" else keys.get(key)
        mergeable = isinstance(old, Mapping) and isinstance(value, Mapping)
        keys[key] = {**old, **value} if mergeable else value  # type: ignore[dict-item]
    edited = Model._from_mapping(keys, "model", model.function)
    unused = [name for name in edited.params if not edited.uses(name)]
    check_known(unused, model.params, "model.params", f"param of {model.name}")
    return edited


def _order(given: Any, model: Model) -> Any:
    """Give the order that stood before `order.STATE=…` to the states that were not named."""
    if not isinstance(given, Mapping) or OTHER_STATES not in given:
        return given
    named = {state: value for state, value in given.items() if state != OTHER_STATES}
    check_known(named, model.states, "order", "state")
    others = [state for state in model.states if state not in named]
    if len(others) > 1 and not isinstance(read_values(given[OTHER_STATES], "order"), float):
        raise InputError(
            f"order: {shown(given[OTHER_STATES])} sweeps all states together, and "
            f"order.{next(iter(named))} sets one apart. Give one number as order, and sweep "
            f"single states, as in order.{others[0]}=[0.8,0.9]."
        )
    return {**dict.fromkeys(others, given[OTHER_STATES]), **named}


def _dotted(model: Model) -> dict[str, str]:
    return {
        **{state: f"model.initial.{state}" for state in model.states},
        **{name: f"model.params.{name}" for name in model.params},
    }


def _mend(key: str, keys: Mapping[str, Any], model: Model) -> str:
    """Offer the key that was most likely meant, at whatever depth it is."""
    chosen = {kind: (kind, keys[kind]["name"]) for kind in ("derivative", "solver")}
    chosen.update(
        {f"analysis.{name}": ("analysis", name) for name in keys["analysis"] if not means_all(name)}
    )
    known = {part: f"model.{part}" for part in KEYS}
    for prefix, (kind, name) in chosen.items():
        if entry := registry.installed(kind).get(name):
            known.update({option: f"{prefix}.{option}" for option in option_fields(entry.plugin)})
    known.update(_dotted(model))
    known.update({f"order_{state}": f"order.{state}" for state in model.states})
    known.update({f"initial_{state}": f"model.initial.{state}" for state in model.states})
    top = [*defaults(), "experiment"]
    known.update(zip(top, top, strict=True))
    close = nearest(key, known)
    return f"Did you mean '{known[close]}'?" if close else f"Choose from: {', '.join(top)}."
