"""FDR smoothing of a statistical image, in one call."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skfdrsmooth._doubt import Doubts
from skfdrsmooth._estimators.smoother import FDRSmoother
from skfdrsmooth._wording import listed
from skfdrsmooth.io._imaging.images import choose_map, open_image
from skfdrsmooth.io._imaging.spaces import find_tests, inside_mask
from skfdrsmooth.io._imaging.volume import image_like, result_image, volume_of
from skfdrsmooth.io._output.writers import result_maps, unmask
from skfdrsmooth.io._values.statistics import alternative_for, asked_statistic


class ImageSmoother(FDRSmoother):
    """An FDRSmoother that knows its voxels. Images are made on request, so a refit renews them."""

    mask_img_: Any

    @property
    def discoveries_img_(self) -> Any:
        """The signed z where discovered, and 0 elsewhere."""
        return self._image("discoveries")

    @property
    def prior_img_(self) -> Any:
        """The prior, and 0 in the background."""
        return self._image("prior")

    @property
    def posterior_img_(self) -> Any:
        """The posterior, and 0 in the background."""
        return self._image("posterior")

    @property
    def qvalues_img_(self) -> Any:
        """The q-values, and 1 in the background."""
        return self._image("qvalue")

    def _image(self, name: str) -> Any:
        check_is_fitted(self)
        tested = np.asarray(self.mask_img_.dataobj, dtype=bool)
        return result_image(
            name, unmask(name, result_maps(self._outcome())[name], tested), self.mask_img_
        )


def threshold_image(
    stat_img: Any,
    *,
    mask_img: Any = None,
    fdr: float = 0.1,
    statistic: str | None = None,
    df: float | Sequence[float] | None = None,
    side: str | None = None,
    volume: int | None = None,
    trust: str | Sequence[str] | None = None,
    **params: Any,
) -> ImageSmoother:
    """Threshold a statistical image by FDR smoothing over its voxels.

    Needs the ``neuro`` extra.

    Parameters
    ----------
    stat_img : path or nibabel image
        An unthresholded map. Zero and NaN are background.
    mask_img : path or nibabel image, optional
        Test only where this is not zero or NaN. It must have the voxels of `stat_img`.
    fdr : float, default=0.1
        The false discovery rate to hold.
    statistic : str, optional
        What the map holds, as in :func:`~skfdrsmooth.io.read_map`. The default is what the header
        says; failing that, t if `df` is given, and otherwise z. P-values are tested on one side,
        so a p near 1 is never a discovery.
    df : float or pair of floats, optional
        The degrees of freedom. The default is the header's.
    side : {"both", "positive", "negative"}, optional
        The sign of the effects to find. The default is both, if the statistic has a sign.
    volume : int, optional
        The map to read, from 0, in an image that has several.
    trust : str or list of str, optional
        The :ref:`checks <checks>` to overrule, by name, or ``"all"``.
    **params
        Other parameters of :class:`FDRSmoother`. Voxels that share a face are neighbours.

    Returns
    -------
    FDRSmoother
        The fitted model, with five more attributes, all images in the space of `stat_img`:

        ``discoveries_img_``
            The signed z where discovered, and 0 elsewhere.
        ``prior_img_``, ``posterior_img_``
            Probabilities, with 0 in the background.
        ``qvalues_img_``
            The q-values, with 1 in the background.
        ``mask_img_``
            The tested voxels. The model's nodes are these, in C order.

    See Also
    --------
    region_table : List the discovered regions, with their peaks in millimetres.

    Examples
    --------
    >>> from nilearn.datasets import load_sample_motor_activation_image
    >>> from skfdrsmooth import threshold_image
    >>> model = threshold_image(load_sample_motor_activation_image(), fdr=0.05)
    >>> model.discoveries_img_.shape
    (53, 63, 46)
    """
    if "adjacency" in params:
        raise ValueError(
            "threshold_image builds the graph from the voxels, so it takes no adjacency. For "
            "another graph, use FDRSmoother."
        )
    model = ImageSmoother(fdr=fdr).set_params(**params)
    asked, doubts = asked_statistic(statistic, df), Doubts(listed(trust))
    image, name = _load(stat_img, "stat_img")
    space, inside = volume_of(image, name, doubts), None
    if mask_img is not None:
        mask, mask_name = _load(mask_img, "mask_img")
        inside = inside_mask(space.maps(mask, mask_name), mask_name, doubts)
    stored = choose_map(space.maps(image, name), name, volume)
    tested, scores = find_tests(space, stored, name, inside, asked, doubts)
    model.set_params(alternative=alternative_for(model, side, scores.signed))
    model.set_params(adjacency=space.join(tested)).fit(scores.z)
    model.mask_img_ = image_like(image, tested.astype(np.uint8))
    return model


def _load(given: Any, parameter: str) -> tuple[Any, str]:
    """Return an image, and its name for messages."""
    if isinstance(given, str | os.PathLike):
        return open_image(Path(given).expanduser()), Path(given).name
    file_name = given.get_filename() if hasattr(given, "get_filename") else None
    return given, Path(file_name).name if file_name else parameter
