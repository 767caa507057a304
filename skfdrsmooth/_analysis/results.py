"""What an analysis returns."""

import os
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skfdrsmooth._analysis import pictures, report
from skfdrsmooth._analysis.methods import methods_paragraph
from skfdrsmooth._estimators import legacy
from skfdrsmooth._estimators.protocol import StoredMixin
from skfdrsmooth._method.outcome import Outcome
from skfdrsmooth._warn import recorded_warnings
from skfdrsmooth.io._output.findings import Findings, file_names
from skfdrsmooth.io._output.folder import check_folder, staged
from skfdrsmooth.io._reading import Reading

REPORT = "report.html"


class Results(StoredMixin):
    """What :func:`analyze` found. In a notebook it shows as a short report.

    The maps have the input's own type, shape and order. A test that was not made is NaN, and no
    discovery. In an image it is 0 like the background, and 1 in `qvalues`. To keep results, use
    :meth:`save` or pickle them. They do not hold the subjects' maps.

    Attributes
    ----------
    z
        The z-scores.
    qvalues
        The least level at which each test is a discovery.
    discoveries
        True or 1 where there is a discovery.
    prior
        The fitted probability of a signal at each place.
    effect
        With subjects, the mean, the difference or the slope; or for several groups or slopes, the
        share of the variance that they explain. For one map it is None.
    se
        The effect's standard error, if it has a sign; and else None.
    interval
        A pair of maps: the effect's lower and upper limit at each discovery, and NaN elsewhere. On
        average, at most the level's share of these intervals miss. It is None if `se` is.
    region
        Each test's region, as it is numbered in `regions`, and 0 elsewhere.
    regions : pandas.DataFrame
        A row for each connected group of discoveries, as in ``regions.csv``.
    summary : dict
        The content of ``summary.json``. Its ``"methods"`` is a paragraph to adapt for a paper.
    model : FDRSmoother or SelectSmoothFDR
        The fitted estimator.

    Notes
    -----
    :meth:`save` and the command write these files. CSV is UTF-8, with commas and decimal points.
    Text that a spreadsheet would run as a formula gets a leading apostrophe. An infinite z is
    written as a million.

    ``discoveries``, ``prior``, ``posterior``, ``qvalue`` and ``region``
        These are maps. Subjects add ``effect`` and ``zscore``, and for an effect with a sign
        ``se``, ``interval_lower`` and ``interval_upper``.
        ``discoveries`` holds the signed z where discovered, and else 0. A volume
        gives ``.nii.gz``, a surface ``.func.gii``, CIFTI ``.dscalar.nii``, and a matrix ``.csv``
        unless it has three dimensions. MGH, AFNI and ``.npy`` also come back in their own format.
        A field's maps are the variables of ``results.nc``.
    ``results.csv``
        This takes their place for a table. It has the table's own rows and columns, and then
        ``discovery``, ``prior``, ``posterior``, ``qvalue`` and ``region``.
        A name that is taken gets a number.
        For subjects in a table, for AnnData and for MNE, it has a row for each test. Shapes also
        give ``results.gpkg``.
    ``regions.csv``
        This has the columns of :func:`region_table`, with each peak in the input's own terms and
        counted from 0. It adds the region's extent, any atlas's ``label``, and ``missed_by_bh``,
        the number of discoveries that Benjamini-Hochberg does not make. It lists the region's
        ``genes`` if the table or `sites` has them, or else a network's ``names``. In a table with
        alleles, its ``sign`` is 0.
    ``regions.bed``
        For tests with a chromosome and a position, this has each region in BED format. Positions
        in a table are taken to count from 1, unless its ``start`` and ``end`` show that they count
        from 0. If every chromosome starts at 0 and there is no ``end``, the bases are unknown, and
        the file is not written. The score is -10 log10 of the region's q-value.
    ``subpeaks.csv``
        This has up to three more peaks of each region, at least 8 mm or four steps apart.
    ``report.html``
        This is one page that needs no other file. Its pictures need the ``plot`` extra.
    ``summary.json``
        Its ``format_version`` is 1. That covers all the files, and rises only if a key or a column
        is removed or changes its meaning. The other keys are these.

        - ``program`` and ``kind`` say what wrote it, and from which kind of input.
        - ``n_tests``, ``n_missing``, ``n_subjects``, ``n_edges`` and ``n_components`` count the
          input. An image's background is neither tested nor missing.
        - ``n_discoveries``, ``n_regions`` and ``n_discoveries_bh`` count the results. The last is
          Benjamini-Hochberg's, with the same null, side and level, on the z-scores of `z`.
        - ``n_discoveries_no_graph`` counts what the same rule finds in the same p-values, with
          one prior and equal weights. Only what lies beyond it was gained by smoothing.
        - ``n_discoveries_above_level`` counts those whose uncorrected p is above the level.
        - ``covariates`` says what each did, as ``covariates_`` of :class:`FDRSmoother` does.
        - ``design`` has the ``test`` in words, and the pairing of the maps with their rows.
        - ``audit`` has the ``rate``, its 95% ``interval``, and each null map's ``n_discoveries``.
        - ``warnings`` lists the messages. ``doubts`` has each check that fired, with its
          ``problem``, and its ``action``: warned, left out, put back or trusted.
        - ``fit`` has the rule as ``control``, its ``control_reason``, the ``penalty``, the
          ``noise_correlation``, ``null_mean``, ``null_sd`` and ``converged``.
        - ``settings``, ``command`` and ``methods`` say what was done and how to repeat it.
        - ``sha256`` and ``versions`` identify the input files and the packages.
        - ``files`` names the results, and ``result_columns`` the columns that a table was given.

    Examples
    --------
    >>> import os, tempfile
    >>> from skfdrsmooth import analyze
    >>> from skfdrsmooth.datasets import make_chain
    >>> results = analyze(make_chain(random_state=0).z)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     results.save(folder)
    ...     "report.html" in os.listdir(folder)
    True
    """

    regions: pd.DataFrame
    summary: dict[str, Any]
    _holders_of_tables = (
        "z",
        "qvalues",
        "discoveries",
        "prior",
        "effect",
        "se",
        "interval",
        "region",
    )

    def __init__(self, findings: Findings, model: Any) -> None:
        self._findings = findings
        self.model, self.regions, self.summary = model, findings.regions, findings.summary
        self.summary["methods"] = methods_paragraph(findings)
        self.summary["files"] = result_files(findings.reading)

    def __repr__(self) -> str:
        return "\n".join(report.outcome(self._findings))

    def _restore(self, stem: str, values: np.ndarray) -> Any:
        return self._findings.reading.layout.restore(stem, values.copy())

    def _outcome(self) -> Outcome:
        return self._findings.outcome

    def _migrate(self, version: int) -> None:
        legacy.upgrade_results(self, version)
        if version < 4:
            self.summary["files"] = result_files(self._findings.reading)

    def _repr_html_(self) -> str:
        return report.render_short(self._findings)

    @cached_property
    def z(self) -> Any:
        """The z-scores."""
        return self._restore("zscore", self._findings.outcome.z)

    @cached_property
    def qvalues(self) -> Any:
        """The least level at which each test is a discovery."""
        return self._restore("qvalue", self._findings.outcome.qvalues)

    @cached_property
    def discoveries(self) -> Any:
        """Whether each test is a discovery."""
        return self._restore("discovery", self._findings.outcome.discoveries)

    @cached_property
    def prior(self) -> Any:
        """The fitted probability of a signal at each place."""
        return self._restore("prior", self._findings.outcome.prior)

    @cached_property
    def effect(self) -> Any:
        """The mean, the difference or the slope; None for one map."""
        effect = self._findings.outcome.effect
        return None if effect is None else self._restore("effect", effect)

    @cached_property
    def se(self) -> Any:
        """The effect's standard error; None unless it has a sign."""
        se = self._findings.outcome.se
        return None if se is None else self._restore("se", se)

    @cached_property
    def interval(self) -> tuple[Any, Any] | None:
        """The effect's lower and upper limit at each discovery; None unless it has a sign."""
        if (limits := self._findings.outcome.interval) is None:
            return None
        return self._restore("interval_lower", limits[0]), self._restore(
            "interval_upper", limits[1]
        )

    @cached_property
    def region(self) -> Any:
        """Each test's region, or 0."""
        return self._restore("region", self._findings.labels)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the maps, the regions, ``summary.json`` and ``report.html``, as the command does.

        The files appear whole or not at all.

        Parameters
        ----------
        folder : path
            Where to write. It is created if need be.
        overwrite : bool, default=False
            Replace earlier results there. No other file is ever replaced.
        """
        findings, summary = self._findings, self.summary
        out, inputs = Path(folder).expanduser(), findings.reading.sources.values()
        with staged(out, summary["files"], inputs, overwrite=overwrite) as scratch:
            with recorded_warnings() as said:
                drawn = pictures.draw_pictures(findings, summary["settings"]["min_size"] or 1)
                findings.write_results(scratch)
            summary["warnings"] = list(dict.fromkeys([*summary["warnings"], *map(str, said)]))
            (scratch / REPORT).write_text(report.render(findings, drawn), "utf-8", errors="replace")
            findings.write_summary(scratch)


def result_files(reading: Reading) -> list[str]:
    """Return the names of the files that `save` writes."""
    return [*file_names(reading), REPORT]


def check_destination(reading: Reading, out: Path, *, overwrite: bool) -> None:
    """Refuse a folder that `save` would refuse, before the work and not after it."""
    check_folder(out, result_files(reading), reading.sources.values(), overwrite=overwrite)
