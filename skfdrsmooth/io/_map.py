"""A map that has been read, and the folder of results that it writes."""

import json
import os
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skfdrsmooth._files import folder as folders
from skfdrsmooth._files.results import write_frame
from skfdrsmooth._files.statistics import settle_side
from skfdrsmooth._files.wording import doubt
from skfdrsmooth._regions import final_estimator
from skfdrsmooth.io._findings import Findings, checksum
from skfdrsmooth.io._reading import Reading


class Map:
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
    X, y, confounds : ndarray, Series and DataFrame, or None
        With ``subjects=True``, the arguments of :meth:`~skfdrsmooth.SelectSmoothFDR.fit`. `X` is
        NaN where a subject has no data, and `z` is from the ordinary least-squares t or F.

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

    z: np.ndarray
    adjacency: sparse.csr_array
    side: str
    X: np.ndarray | None
    y: pd.Series | None
    confounds: pd.DataFrame | None

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self.z, self.adjacency = reading.z, reading.adjacency
        study = reading.study
        self.X, self.y, self.confounds = (
            (study.X, study.y, study.confounds) if study else (None, None, None)
        )
        self.side = settle_side(reading.options.side, reading.signed)
        self._sources = {key: path.absolute() for key, path in reading.record.sources.items()}
        self._checksums = {key: checksum(path) for key, path in self._sources.items()}
        n_alone = np.count_nonzero(np.diff(self.adjacency.indptr) == 0)
        if n_alone > len(self.z) / 2:
            doubt(
                f"{n_alone:,} of the {len(self.z):,} {reading.units} have no neighbour, so there "
                f"is little to smooth. Neighbours are {reading.record.neighbours}."
            )

    def __repr__(self) -> str:
        reading = self._reading
        return f"<Map of {len(self.z):,} {reading.units} from {reading.options.path.name}>"

    @cached_property
    def places(self) -> pd.DataFrame:
        """Where each node is in the input."""
        return self._reading.places(np.arange(len(self.z)))

    def write(
        self, model: Any, folder: str | os.PathLike[str], *, overwrite: bool = False
    ) -> dict[str, Any]:
        """Write a model's results in the input's format, with its regions and a summary.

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
        out, findings = Path(folder).expanduser(), self._findings(model)
        self._check_folder(out, findings.summary["files"], overwrite)
        with folders.staged(out, self._sources.values(), overwrite=overwrite) as scratch:
            self._write(findings, scratch)
        return findings.summary

    def _findings(self, model: Any) -> Findings:
        # Earlier steps of a pipeline may have put z on another scale.
        is_direct, model = (
            not hasattr(getattr(model, "best_estimator_", model), "steps"),
            final_estimator(model),
        )
        is_direct |= self.X is not None  # The summary tells of this design, and of no other.
        finite = abs(self.z) < 1e6
        if len(model.z_) != len(self.z) or (
            is_direct and not np.allclose(model.z_[finite], self.z[finite])
        ):
            wanted = "z" if self.X is None else "X, y and confounds"
            if self.y is not None and self._reading.study:
                wanted += f', with target="{self._reading.study.kind}"'
            raise ValueError(
                f"This model was not fitted on the {len(self.z):,} z-scores of this map, so its "
                f"results would land on the wrong tests. Fit it on the map's {wanted}."
            )
        if self._reading.options.side not in (None, model._rule_.side):
            raise ValueError(
                f'This map was read with side="{self.side}", but the model tests '
                f'side="{model._rule_.side}". Fit it with '
                f'alternative=AltEstimator(side="{self.side}").'
            )
        findings = Findings(self._reading, model, self._checksums)
        if not self._reading.signed and (findings.regions["sign"] < 0).any():
            raise ValueError(
                "These statistics have no sign, but the model has discovered p-values near 1. Fit "
                'it with alternative=AltEstimator(side="positive"), which is the side of this map.'
            )
        return findings

    def _check_folder(self, out: Path, names: list[str], overwrite: bool) -> None:
        folders.replaceable(out, names, self._sources.values(), overwrite=overwrite)

    def _write(self, findings: Findings, folder: Path) -> None:
        self._reading.write(folder, findings.model)
        write_frame(folder / "regions.csv", findings.regions)
        write_frame(folder / "subpeaks.csv", findings.subpeaks)
        (folder / folders.SUMMARY).write_text(
            json.dumps(findings.summary, indent=2) + "\n", "utf-8"
        )
