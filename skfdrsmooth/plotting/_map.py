"""The z-scores, the prior and the discoveries, where they lie."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skfdrsmooth._checks import as_floats, import_extra
from skfdrsmooth._regions import coordinate_frame, deciding_step, final_estimator
from skfdrsmooth._voxels import affine_in_mm, is_foreground
from skfdrsmooth.plotting._common import GOLD, GREY, TEAL, colours, new_figure, z_styles
from skfdrsmooth.plotting._layouts import Chain, Grid, Points, Slices


class MapDisplay:
    """Three panels: z, the prior, and the z of the discoveries.

    Nodes are drawn on a grid or in slices of a volume if `grid` is given, as points if
    `coordinates` is, and otherwise in order along a chain. Use :meth:`from_estimator` to make one.

    Parameters
    ----------
    z, prior, discoveries : arrays of shape (n_nodes,)
        The values to draw.
    grid : tuple of int or array, optional
        The shape or mask that was given to :func:`~skfdrsmooth.graphs.grid_graph`, with at most
        three dimensions.
    coordinates : array or DataFrame with one row per node, optional
        One column gives positions along a chain. With more than two, the two widest are drawn,
        with the largest values in front.
    affine : array of shape (4, 4), optional
        Takes the voxels of `grid` to millimetres. Slices are then axial, with left on the left.
    marked : array of shape (n_nodes,), optional
        Discoveries to draw in yellow, such as those that another method misses.
    one_sided : bool, default=False
        Start the scale of z at 0, as suits p-values. :meth:`from_estimator` does so for a model
        that tests the positive side.

    Attributes
    ----------
    axes_ : ndarray of three matplotlib Axes
        The panels.
    figure_ : matplotlib Figure
        Where they are.
    artists_ : list of three matplotlib artists
        The images or scatter plots. Except on a chain, ``set_clim`` changes their colour scale.

    Examples
    --------
    >>> from skfdrsmooth import FDRSmoother
    >>> from skfdrsmooth.datasets import make_grid
    >>> from skfdrsmooth.plotting import MapDisplay
    >>> data = make_grid(random_state=0)
    >>> model = FDRSmoother(data.adjacency).fit(data.z)
    >>> MapDisplay.from_estimator(model, grid=data.shape).axes_[1].get_title()
    'Prior'
    """

    def __init__(
        self,
        *,
        z: ArrayLike,
        prior: ArrayLike,
        discoveries: ArrayLike,
        grid: ArrayLike | None = None,
        coordinates: ArrayLike | None = None,
        affine: ArrayLike | None = None,
        marked: ArrayLike | None = None,
        one_sided: bool = False,
    ) -> None:
        self.z = z
        self.prior = prior
        self.discoveries = discoveries
        self.grid = grid
        self.coordinates = coordinates
        self.affine = affine
        self.marked = marked
        self.one_sided = one_sided

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        grid: ArrayLike | None = None,
        coordinates: ArrayLike | None = None,
        slices: ArrayLike | None = None,
        ax: Any = None,
    ) -> Self:
        """Plot a fitted estimator's map.

        Parameters
        ----------
        estimator : fitted estimator
            An FDRSmoother or TwoGroupsFDR, a pipeline or search that ends in one, or what
            :func:`~skfdrsmooth.threshold_image` returns, which brings its own grid and affine.
        grid, coordinates
            As in :class:`MapDisplay`.
        slices, ax
            As in :meth:`plot`.

        Returns
        -------
        MapDisplay
            The display, drawn.
        """
        model, affine = final_estimator(estimator), None
        if grid is None and coordinates is None and hasattr(model, "mask_img_"):
            grid, affine = np.asarray(model.mask_img_.dataobj), affine_in_mm(model.mask_img_)
        reported = deciding_step(estimator)  # A selector's z-scores are not its smoother's.
        return cls(
            z=reported.z_,
            prior=model.prior_,
            discoveries=reported.discoveries_,
            grid=grid,
            coordinates=coordinates,
            affine=affine,
            one_sided=getattr(model.alternative_, "side", None) == "positive",
        ).plot(slices=slices, ax=ax)

    def plot(self, *, slices: ArrayLike | None = None, ax: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        slices : list of int, optional
            For a volume, the slices to show, counted from 0 along the third axis, or upward if
            there is an affine. The default is six, spread out, with many discoveries.
        ax : three matplotlib Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        MapDisplay
            This display.
        """
        layout = self._layout(slices)
        if ax is None:
            return self._fill(new_figure(), layout)
        if np.size(ax) != 3:
            raise ValueError(f"ax must be three Axes, one for each panel, not {np.size(ax)}.")
        return self._draw(np.ravel(ax), layout)

    def _fill(self, figure: Any, layout: Any) -> Self:
        figure.set_size_inches(layout.size)
        return self._draw(figure.subplots(*((3, 1) if layout.stacked else (1, 3))), layout)

    def _draw(self, axes: np.ndarray, layout: Any) -> Self:
        colormaps = import_extra("matplotlib", "plot").colormaps
        z, found = as_floats("z", self.z), np.asarray(self.discoveries, dtype=bool)
        every, strong = z_styles(z, self.one_sided)
        # A p-value near 1 has a large negative z, which must not be drawn in front of the rest.
        z = np.maximum(z, 0) if self.one_sided else z
        probability = {"cmap": colormaps["viridis"], "vmin": 0, "vmax": 1}
        panels = [
            ("z", z, every),
            ("Prior", as_floats("prior", self.prior), probability),
            (f"Discoveries ({found.sum():,})", np.where(found, z, np.nan), strong),
        ]
        if isinstance(layout, Slices) and layout.anatomy is not None:
            for ax in axes:
                layout.draw_anatomy(ax)
        elif not isinstance(layout, Chain):
            # The tests that were not discovered give the shape of the map.
            layout.draw(axes[2], z * 0, {"cmap": colours([GREY])})
        beyond = "max" if self.one_sided else "both"
        self.artists_ = []
        for ax, (title, values, style) in zip(axes, panels, strict=True):
            self.artists_.append(layout.draw(ax, values, style))
            ax.set_title(title)
            if not isinstance(layout, Chain):
                extend = beyond if (abs(values) > style["vmax"]).any() else "neither"
                ax.figure.colorbar(self.artists_[-1], ax=ax, extend=extend, shrink=0.8, pad=0.02)
        if self.marked is not None:
            marked = np.where(np.asarray(self.marked, dtype=bool) & found, z, np.nan)
            layout.draw(axes[2], marked, strong | {"cmap": colours([TEAL, GOLD][self.one_sided :])})
        if isinstance(layout, Chain):
            axes[2].set_xlabel(layout.label, parse_math=False)
        self.axes_, self.figure_ = axes, axes[0].figure
        return self

    def _layout(
        self, slices: ArrayLike | None = None, anatomy: Any = None
    ) -> Chain | Grid | Points | Slices:
        n_nodes = np.size(self.z)
        if self.grid is not None and self.coordinates is not None:
            raise ValueError("Give grid or coordinates, not both.")
        mask = np.ones(n_nodes, bool) if self.grid is None else _as_mask(self.grid, n_nodes)
        if mask.ndim == 3:
            affine = None if self.affine is None else as_floats("affine", self.affine)
            return Slices(mask, affine, np.asarray(self.discoveries, dtype=bool), slices, anatomy)
        if slices is not None:
            raise ValueError("slices is for a volume. Give a grid with three dimensions.")
        if self.coordinates is not None:
            frame = coordinate_frame(self.coordinates, n_nodes)
            points = as_floats("coordinates", frame)
            if not np.isfinite(points).all():
                raise ValueError("coordinates must be finite, to give every node a place.")
            return Points(frame) if frame.shape[1] > 1 else Chain(points[:, 0], str(*frame))
        if mask.ndim == 2 and min(mask.shape) > 1:
            return Grid(mask)
        return Chain(np.flatnonzero(mask), "Node")


def _as_mask(grid: Any, n_nodes: int) -> np.ndarray:
    given = np.atleast_1d(np.ma.filled(grid, 0))
    is_shape = given.ndim == 1 and given.dtype.kind in "iu"
    n_dimensions = len(given) if is_shape else given.ndim
    n_cells = np.prod(given) if is_shape else np.count_nonzero(is_foreground(given))
    if n_cells != n_nodes or n_dimensions > 3:
        raise ValueError(
            f"grid must be a shape or a mask with {n_nodes} cells, one per node, in at most three "
            f"dimensions, but it has {n_cells} in {n_dimensions}."
        )
    return np.ones(tuple(given), dtype=bool) if is_shape else is_foreground(given)
