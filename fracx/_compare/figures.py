"""`fracx.figures`. It stands here because it draws a comparison as well as a run."""

import warnings

import xarray as xr
from matplotlib.figure import Figure

from fracx._compare.overlay import sources_of_comparison
from fracx._figures.figures import collect, sources
from fracx._store.runs import RunLike, as_run
from fracx._summary.groups import groups_of


def figures(run: RunLike) -> dict[str, Figure]:
    """Return the figures of a run by name, as matplotlib figures to adjust, show or save.

    Nothing is written, and pyplot and its settings are left alone. An analysis whose figures
    cannot be drawn is named in a warning.

    Parameters
    ----------
    run : path, xarray.DataTree or xarray.Dataset
        A run's folder, what `run`, `solve`, `open_run` or `compare` returns, or a selection of
        members from a run.

    Returns
    -------
    dict of str to matplotlib.figure.Figure
        The solution's figures and then each analysis's, under the names that a report gives them.

    Examples
    --------
    >>> import fracx
    >>> figures = fracx.figures(fracx.solve("lotka_volterra", order=0.9, t_end=10))
    >>> list(figures)
    ['time_series', 'phase_portrait']
    >>> figures["time_series"].axes[0].set_xlim(0, 5)
    (0.0, 5.0)
    """
    if isinstance(run, xr.DataTree) and "alignment" in run.attrs:
        plots, cautions = collect(sources_of_comparison(run))
    else:
        plots, cautions = collect(sources(groups_of(as_run(run))))
    for caution in cautions:
        warnings.warn(caution.text, stacklevel=2)
    return {plot.name: plot.figure for plot in plots}
