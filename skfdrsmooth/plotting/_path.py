"""The path of penalties, and the one that was chosen."""

from typing import Any, Self

import pandas as pd

from skfdrsmooth._checks import check_choice, import_extra
from skfdrsmooth._regions import final_estimator
from skfdrsmooth.plotting._common import BLUE, RED, new_figure


class PathDisplay:
    """The information criterion along the path of penalties, with the chosen penalty marked.

    Use :meth:`from_estimator` to make one.

    Parameters
    ----------
    path : pandas.DataFrame
        The ``path_`` of an FDRSmoother.
    penalty : float
        The chosen penalty.
    criterion : {"bic", "aic"}, default="bic"
        The column of `path` to draw, as its excess over the least value.

    Attributes
    ----------
    ax_, figure_ : matplotlib Axes and Figure
        Where the plot is.
    line_, chosen_ : matplotlib Line2D
        The criterion, and the vertical line at the chosen penalty.

    Examples
    --------
    >>> from skfdrsmooth import FDRSmoother
    >>> from skfdrsmooth.datasets import make_chain
    >>> from skfdrsmooth.plotting import PathDisplay
    >>> data = make_chain(random_state=0)
    >>> model = FDRSmoother(data.adjacency).fit(data.z)
    >>> PathDisplay.from_estimator(model).penalty == model.penalty_
    True
    """

    def __init__(self, *, path: pd.DataFrame, penalty: float, criterion: str = "bic") -> None:
        self.path = path
        self.penalty = penalty
        self.criterion = criterion

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None) -> Self:
        """Plot the path of a fitted estimator.

        Parameters
        ----------
        estimator : fitted estimator
            An FDRSmoother, or a pipeline or search that ends in one.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        PathDisplay
            The display, drawn.
        """
        model = final_estimator(estimator)
        if not hasattr(model, "path_"):
            raise ValueError(f"{type(model).__name__} has no path of penalties. Use FDRSmoother.")
        criterion = "aic" if model.penalty == "aic" else "bic"
        return cls(path=model.path_, penalty=model.penalty_, criterion=criterion).plot(ax=ax)

    def plot(self, *, ax: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        PathDisplay
            This display.
        """
        score = self.path[check_choice("criterion", self.criterion, ("bic", "aic"))]
        excess = score - score.min()
        ticker = import_extra("matplotlib.ticker", "plot")
        ax = new_figure().subplots() if ax is None else ax
        (self.line_,) = ax.plot(self.path["penalty"], excess, "o-", color=BLUE)
        self.chosen_ = ax.axvline(
            self.penalty, color=RED, linestyle="--", label=f"Chosen: {self.penalty:.3g}"
        )
        ax.set(xscale="log", xlabel="Penalty", ylabel=f"{self.criterion.upper()} above its least")
        # A flat path differs only by rounding, which a fitted axis would blow up into a shape.
        if excess.max() < 1:
            ax.set_ylim(-0.05, 1)
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
        ax.legend(frameon=False)
        self.ax_, self.figure_ = ax, ax.figure
        return self
