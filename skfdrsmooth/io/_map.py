"""A map that has been read, and the folder of results that it writes."""

import os
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skfdrsmooth._checks import as_floats
from skfdrsmooth._estimators.protocol import StoredMixin
from skfdrsmooth._wording import listed
from skfdrsmooth.io._output.findings import Findings, file_names
from skfdrsmooth.io._output.folder import staged
from skfdrsmooth.io._reading import Reading
from skfdrsmooth.io._screening import Scores
from skfdrsmooth.io._values.statistics import settle_side


class Map(StoredMixin):
    """Test statistics on a graph. Use :func:`read_map` to make one.

    Attributes
    ----------
    z : ndarray of shape (n_nodes,)
        The z-scores, with NaN where a statistic is missing. Rows that have a position or
        coordinates are put in order of them.
    adjacency : scipy.sparse.csr_array
        Which nodes are neighbours.
    side : {"both", "positive", "negative"}
        The side to test, for :class:`~skfdrsmooth.AltEstimator`. It is ``"positive"`` for a
        statistic with no sign, such as p or F.
    places : pandas.DataFrame
        Where each node is in the input: its millimetres, its vertex, or its ``row`` from 0.
    prior_covariates : pandas.DataFrame or None
        A row for each node, to pass to an estimator's ``fit``.
    X, y, confounds, groups, time : ndarray, Series, DataFrame and two Series, or None
        With ``subjects=True``, the arguments of :meth:`~skfdrsmooth.SelectSmoothFDR.fit`. `X` is
        NaN where a subject has no data, and `z` is from the ordinary least-squares t or F. If `y`
        holds numbers, give the selector ``target="slope"``.

    Examples
    --------
    >>> import os, tempfile
    >>> import numpy as np
    >>> from skfdrsmooth import AltEstimator, FDRSmoother
    >>> from skfdrsmooth.datasets import make_chain
    >>> from skfdrsmooth.io import read_map
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.savetxt(f"{folder}/in.csv", make_chain(random_state=0).z, header="z", comments="")
    ...     tests = read_map(f"{folder}/in.csv")
    ...     model = FDRSmoother(tests.adjacency, alternative=AltEstimator(side=tests.side))
    ...     summary = tests.write(model.fit(tests.z), f"{folder}/results")
    ...     sorted(os.listdir(f"{folder}/results"))
    ['regions.csv', 'results.csv', 'subpeaks.csv', 'summary.json']
    """

    adjacency: sparse.csr_array
    side: str
    X: np.ndarray | None
    y: pd.Series | None
    confounds: pd.DataFrame | None
    groups: pd.Series | None
    time: pd.Series | None = None
    prior_covariates: pd.DataFrame | None = None
    _holders_of_tables = ("_reading",)

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self.adjacency = reading.adjacency
        self.side = settle_side(reading.settings["side"], reading.tests.signed)
        self.X = self.y = self.confounds = self.groups = None
        self.prior_covariates = reading.covariates
        if study := reading.study:
            self.X, self.y, self.confounds = study.X, study.y, study.confounds
            self.groups = study.groups
            self.time = study.time

    def __repr__(self) -> str:
        name = listed(self._reading.settings["input"])[0].name
        return f"<Map of {self.adjacency.shape[0]:,} {self._reading.units} from {name}>"

    @cached_property
    def z(self) -> np.ndarray:
        """The z-scores."""
        return self._reading.tests.z

    @cached_property
    def places(self) -> pd.DataFrame:
        """Where each node is in the input."""
        return self._reading.layout.places(np.arange(self.adjacency.shape[0]))

    def write(
        self, model: Any, folder: str | os.PathLike[str], *, overwrite: bool = False
    ) -> dict[str, Any]:
        """Write a model's results in the input's format, with its regions and a summary.

        The report and ``regions.bed`` come only from :func:`~skfdrsmooth.analyze`'s results.

        The files are those of the command, but for its report. They appear whole or not at all.

        Parameters
        ----------
        model : fitted estimator
            An FDRSmoother or TwoGroupsFDR that was fitted on `z`, a SelectSmoothFDR that was
            fitted on `X`, or a pipeline or search with one.
        folder : path
            Where to write. It is created if need be.
        overwrite : bool, default=False
            Replace earlier results there. No other file is ever replaced.

        Returns
        -------
        dict
            The content of ``summary.json``.
        """
        reading, out = replace(self._reading, first_base=None), Path(folder).expanduser()
        if isinstance(reading.tests, Scores):  # The user may have put other z-scores in its place.
            reading = replace(reading, tests=reading.tests._replace(z=as_floats("z", self.z)))
        findings = Findings(reading, model)
        with staged(out, file_names(reading), reading.sources.values(), overwrite=overwrite) as new:
            findings.write(new)
        return findings.summary
