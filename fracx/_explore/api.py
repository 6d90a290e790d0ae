"""`explore`, and the way in for the command of that name."""

import importlib.util
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from fracx._contracts.derivative import Derivative
from fracx._contracts.experiment import Experiment
from fracx._contracts.registry import DEFAULT_DERIVATIVE, DEFAULT_SOLVER
from fracx._contracts.solver import Solver
from fracx._errors import InputError
from fracx._explore.command import arguments_for
from fracx._explore.subject import Subject
from fracx._grid.times import DEFAULT_SAMPLES, DEFAULT_T_END
from fracx._model.model import Model
from fracx._model.numbers import to_integer

if TYPE_CHECKING:
    from fracx._explore.server import Explorer

_HIGHEST_PORT = 65535


def explore(
    model: Model | str | os.PathLike[str],
    *,
    order: float | Mapping[str, float] = 0.9,
    t_end: float | str = DEFAULT_T_END,
    samples: int = DEFAULT_SAMPLES,
    t_eval: ArrayLike | None = None,
    params: Mapping[str, float | str] | None = None,
    initial: Mapping[str, float | str] | None = None,
    derivative: Derivative | str = DEFAULT_DERIVATIVE,
    solver: Solver | str = DEFAULT_SOLVER,
    port: int = 0,
) -> "Explorer":
    """Serve a page on which sliders redraw a model's solution, portrait and eigenvalues.

    It needs the extra `explore`. The page is served in the background, to this computer alone.

    Parameters
    ----------
    model, t_end, samples, t_eval, derivative, solver
        As for `solve`.
    order, params, initial
        Where the sliders start. A mapping of orders gives each state a slider of its own.
    port : int
        The port to listen on; by default, any that is free.

    Returns
    -------
    object
        A notebook shows it as the page. Its `url` is the page's address, and `close()` ends it.

    Raises
    ------
    InputError
        If an argument is wrong, the port is taken, or the extra is not installed.

    Examples
    --------
    >>> import fracx
    >>> page = fracx.explore("sir", order=0.8, t_end=100)
    >>> page.url
    'http://127.0.0.1:.../'
    >>> page.close()
    """
    experiment = Experiment(
        model,
        order=order,
        t_end=t_end,
        samples=samples,
        t_eval=t_eval,
        params=params,
        initial=initial,
        derivative=derivative,
        solver=solver,
    )
    return serve(experiment, arguments_for(model, experiment), port)


def serve(experiment: Experiment, arguments: list[str] | None, port: object) -> "Explorer":
    """Check the input and start the server. `arguments` give `fracx run` this experiment."""
    if importlib.util.find_spec("bokeh") is None:
        raise InputError('explore: this needs Bokeh. In a clone, run: pip install ".[explore]"')
    number = to_integer(port, "port", least=0)
    if number > _HIGHEST_PORT:
        raise InputError(f"port: {number} is too high. Give one from 1024 to {_HIGHEST_PORT}.")
    subject = Subject(experiment, arguments)
    from fracx._explore.server import Explorer

    return Explorer(subject, number)
