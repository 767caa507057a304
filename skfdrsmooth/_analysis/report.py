"""The report: one page that needs no other file."""

from functools import cache
from importlib import resources
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from skfdrsmooth._analysis.methods import references
from skfdrsmooth._wording import count, list_some, listed, percent, printable
from skfdrsmooth.io._output.findings import Findings

MAX_REGIONS, FEW_REGIONS = 25, 5

_INFINITE_Z = 1e6  # The estimators limit z to this.
_HEADINGS = {
    "chrom": "Chromosome",
    "volume_mm3": "Volume (mm³)",
    "peak_zscore": "Peak z",
    "peak_x_mm": "x (mm)",
    "peak_y_mm": "y (mm)",
    "peak_z_mm": "z (mm)",
    "peak_structure": "Structure",
    "missed_by_bh": "Missed by BH",
    "at_least_true": "Real, at least",
    "qvalue": "Region q",
    "peak_qvalue": "Peak q",
}


def render(findings: Findings, pictures: dict[str, str]) -> str:
    """Return the page."""
    summary, reading = findings.summary, findings.reading
    settings = summary["settings"]
    large = findings.regions[findings.regions["size"] >= (settings["min_size"] or 1)]
    shown = _columns_to_show(findings, large.head(MAX_REGIONS))
    claimed = shown.loc[shown["at_least_true"] > 0, ["region", "size", "at_least_true"]]
    first, *others = listed(reading.settings["input"])
    name = printable(first.name) + (f" and {len(others):,} more" if others else "")
    if others and not hasattr(first, "origin"):
        name += " file" if len(others) == 1 else " files"
    elif others and first.origin is None:
        name = count(len(others) + 1, "map")
    return _template("report.html").render(
        **summary,
        name=name,
        references=references(summary["methods"]),
        claimed=claimed.head(1).to_dict("records"),
        signed=findings.signed,
        has_negative=bool((findings.outcome.u[findings.missed_by_bh] < 0).any()),
        is_folded=findings.is_folded,
        units=reading.units,
        n_missed=int(findings.missed_by_bh.sum()),
        n_large=len(large),
        n_shown=len(shown),
        projected=reading.kind in ("surface", "cifti") or len(settings["coords"] or ()) > 2,
        pictures=pictures,
        headings=list(map(_heading, shown.columns)),
        rows=_rows(shown, findings.subpeaks),
    )


def render_short(findings: Findings) -> str:
    """Return the outcome and the largest regions, for a notebook."""
    shown = _columns_to_show(findings, findings.regions.head(FEW_REGIONS))
    return _template("short_report.html").render(
        **findings.summary,
        lines=outcome(findings),
        headings=list(map(_heading, shown.columns)),
        rows=_rows(shown, findings.subpeaks.head(0)),
    )


def outcome(findings: Findings) -> list[str]:
    """Return a few lines that say what was tested, and what was found."""
    summary, reading = findings.summary, findings.reading
    n_tests, n_missing, fdr = summary["n_tests"], summary["n_missing"], summary["settings"]["fdr"]
    if reading.study:
        others = f" ({n_missing:,} more cannot be)" if n_missing else ""
        lines = [f"Tested {n_tests:,} {reading.units}{others}.", findings.outcome.description]
        if n_left_out := reading.study.n_left_out:
            lines.append(f"The contrast leaves out {count(n_left_out, 'map')} of other groups.")
        if where := summary["settings"]["where"]:
            lines.append(f"Only the maps with {' and '.join(where)} are used.")
        if reading.study.paired_by:
            lines.append(f"The maps are paired with the design {reading.study.paired_by}.")
    else:
        others = f" ({n_missing:,} more are missing)" if n_missing else ""
        lines = [f"Read {n_tests:,} {reading.tests.statistic.family.described}{others}."]
    lines += [
        f"Neighbours are {reading.neighbours}.",
        summary["fit"]["control_reason"],
        f"Discoveries at a false discovery rate of {percent(fdr)}:",
        f"  FDR smoothing       {summary['n_discoveries']:,} "
        f"({count(summary['n_regions'], 'region')})",
    ]
    if (n_without := summary["n_discoveries_no_graph"]) is not None:
        label = "With one prior" if summary["covariates"] else "Without smoothing"
        lines.append(f"  {label:20}{n_without:,}")
    lines.append(f"  Benjamini-Hochberg  {summary['n_discoveries_bh']:,}")
    lines += [covariate_sentence(each) for each in summary["covariates"]]
    if summary["audit"]:
        lines.append(audit_sentence(summary["audit"], fdr))
    return list(map(printable, lines))


def covariate_sentence(covariate: dict[str, Any]) -> str:
    """Say what a covariate of the prior did."""
    name = covariate["name"].removeprefix("covariate ")
    if not covariate["kept"]:
        return f"The covariate {name} explained no more than chance, and was not used."
    ratio = f"{covariate['odds_ratio']:.1f}" if covariate["odds_ratio"] < 100 else "over 100"
    return (
        f"By the covariate {name}, the odds of a signal are {ratio} times as high "
        f"where it is {covariate['most']} as where it is {covariate['least']}."
    )


def audit_sentence(audit: dict[str, Any], fdr: float) -> str:
    """Say what was audited, and what came of it."""
    low, high = audit["interval"]
    verdict = "clearly above" if low > fdr else "consistent with"
    return (
        "Audit: repeated on maps of these subjects' noise alone, this whole analysis "
        f"reported something in {np.count_nonzero(audit['n_discoveries']):,} "
        f"of {audit['n_resamples']:,}, a rate of {audit['rate']:.0%} (95% interval {low:.0%} to "
        f"{high:.0%}). That is {verdict} the level of {percent(fdr)}."
    )


@cache
def _template(name: str) -> jinja2.Template:
    """Return a template that escapes every value, so that the user's text stays text."""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {
        "percent": percent,
        "count": count,
        "thousands": "{:,}".format,
        "audit_sentence": audit_sentence,
        "covariate_sentence": covariate_sentence,
    }
    return environment.from_string(resources.files(__package__).joinpath(name).read_text("utf-8"))


def _columns_to_show(findings: Findings, regions: pd.DataFrame) -> pd.DataFrame:
    """Keep one claim about each region's errors, and say each place once."""
    hidden = {"expected_false", "mean_posterior"}
    if not findings.signed:  # A plus would pass for the direction of the effect.
        hidden.add("sign")
    if {"start", "end"} <= set(regions):
        genome = findings.reading.layout.scene().genome
        hidden |= {"peak_row", "peak_column", f"peak_{genome.group_title if genome else ''}"}
    shown = regions.drop(columns=[name for name in regions if name in hidden])
    for axis in [name.removesuffix("_min") for name in shown if name.endswith("_min")]:
        if f"{axis}_max" in shown:
            low, high = (_cells(axis, shown[f"{axis}_{end}"]) for end in ("min", "max"))
            spans = [a if a == b else f"{a} to {b}" for a, b in zip(low, high, strict=True)]
            shown = shown.assign(**{f"{axis}_min": spans}).drop(columns=f"{axis}_max")
            shown = shown.rename(columns={f"{axis}_min": axis})
    return shown


def _rows(regions: pd.DataFrame, subpeaks: pd.DataFrame) -> list[tuple[bool, list[str]]]:
    """Return the cells of each region, followed by those of its sub-peaks, and which are which."""
    subpeaks = subpeaks[subpeaks["region"].isin(regions["region"])]
    rows = []
    for is_subpeak, table in enumerate([regions, subpeaks]):
        own = [name for name in table if not (is_subpeak and name == "region")]
        columns = [_cells(n, table[n]) if n in own else [""] * len(table) for n in regions.columns]
        for number, *cells in zip(table["region"], *columns, strict=True):
            rows.append((number, bool(is_subpeak), cells))
    return [row[1:] for row in sorted(rows, key=lambda row: row[:2])]


def _heading(name: str) -> str:
    if name.startswith("peak_"):  # The rest of the name may be the user's own.
        return _HEADINGS.get(name, f"Peak {name.removeprefix('peak_')}")
    return _HEADINGS.get(name, name.replace("_", " ").capitalize())


def _cells(name: str, column: pd.Series) -> list[str]:
    if name == "sign":
        return ["+" if sign > 0 else "\N{MINUS SIGN}" for sign in column]
    if name == "peak_zscore":
        column = column.where(abs(column) < _INFINITE_Z, column * np.inf)
        return [f"{z:.2f}".replace("inf", "∞") for z in column]
    if name.endswith(("qvalue", "_effect")) and column.dtype.kind == "f":
        digits = 2 if name.endswith("qvalue") else 3
        return [f"{value:.{digits}g}".replace("-", "\N{MINUS SIGN}") for value in column]
    if name in ("genes", "names"):
        return [list_some(str(cell).split("; ")) for cell in column]
    if column.dtype.kind == "f":
        digits = 1 if name.endswith(("_mm", "_mm3")) else 4
        return ["" if pd.isna(value) else f"{round(value, digits) + 0:.12g}" for value in column]
    return ["" if pd.isna(value) else str(value) for value in column]
