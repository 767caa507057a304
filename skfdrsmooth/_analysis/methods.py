"""A paragraph for a methods section, with the settings that were used and what to cite."""

from typing import Any

from skfdrsmooth._wording import count, printable
from skfdrsmooth.io._output.findings import Findings
from skfdrsmooth.io._values.statistics import spell_df

# Each under the words by which the paragraph cites it.
REFERENCES = {
    "Benjamini and Hochberg, 1995": "Benjamini, Y. and Hochberg, Y. (1995). Controlling the false "
    "discovery rate: a practical and powerful approach to multiple testing. Journal of the Royal "
    "Statistical Society, Series B, 57, 289-300.",
    "Benjamini and Yekutieli, 2005": "Benjamini, Y. and Yekutieli, D. (2005). False discovery "
    "rate-adjusted multiple confidence intervals for selected parameters. Journal of the American "
    "Statistical Association, 100, 71-81.",
    "Blanchard and others, 2020": "Blanchard, G., Neuvial, P. and Roquain, E. (2020). Post hoc "
    "confidence bounds on false positives using reference families. Annals of Statistics, 48, "
    "1281-1303.",
    "Guillaume and others, 2014": "Guillaume, B., Hua, X., Thompson, P. M., Waldorp, L. and "
    "Nichols, T. E. (2014). Fast and accurate modelling of longitudinal and repeated measures "
    "neuroimaging data. NeuroImage, 94, 287-302.",
    "McCarthy and Smyth, 2009": "McCarthy, D. J. and Smyth, G. K. (2009). Testing significance "
    "relative to a fold-change threshold is a TREAT. Bioinformatics, 25, 765-771.",
    "Rosenblatt and others, 2018": "Rosenblatt, J. D., Finos, L., Weeda, W. D., Solari, A. and "
    "Goeman, J. J. (2018). All-resolutions inference for brain imaging. NeuroImage, 181, 786-796.",
    "Smyth, 2004": "Smyth, G. K. (2004). Linear models and empirical Bayes methods for assessing "
    "differential expression in microarray experiments. Statistical Applications in Genetics and "
    "Molecular Biology, 3, article 3.",
    "Storey and others, 2004": "Storey, J. D., Taylor, J. E. and Siegmund, D. (2004). Strong "
    "control, conservative point estimation and simultaneous conservative consistency of false "
    "discovery rates: a unified approach. Journal of the Royal Statistical Society, Series B, 66, "
    "187-205.",
    "Tansey and others, 2018": "Tansey, W., Koyejo, O., Poldrack, R. A. and Scott, J. G. (2018). "
    "False discovery rate smoothing. Journal of the American Statistical Association, 113, "
    "1156-1171. arXiv:1411.6144.",
}
_FOLDED = "The sign of an effect depends on the allele that is counted, so only its size was used."


def methods_paragraph(findings: Findings) -> str:
    """Say what was read and what was found, around what each step of the fit says it did."""
    summary, reading = findings.summary, findings.reading
    opening = (
        f"We tested {summary['n_tests']:,} {reading.units} by false discovery rate (FDR) smoothing "
        f"(Tansey and others, 2018), as implemented in skfdrsmooth "
        f"{summary['versions']['skfdrsmooth']}."
    )
    sentences = [
        opening,
        *_input(findings),
        _FOLDED if findings.is_folded else _side(summary["settings"]["side"], reading.tests.signed),
        f"Neighbours were {reading.neighbours}.",
        *map(printable, findings.outcome.sentences),
        *_outcome(summary, findings.outcome.interval is not None),
    ]
    return " ".join(sentences)


def references(paragraph: str) -> list[str]:
    """Return the works that a paragraph cites."""
    return [full for short, full in REFERENCES.items() if short in paragraph]


def _input(findings: Findings) -> list[str]:
    settings, study, said = findings.summary["settings"], findings.reading.study, []
    if study:
        if settings["where"]:
            said.append(f"Only the maps with {' and '.join(settings['where'])} were used.")
        if study.n_left_out:
            said.append(f"We left out {count(study.n_left_out, 'map')} of other groups.")
        return said
    if settings["where"]:
        said.append(f"Only the rows with {' and '.join(settings['where'])} were tests.")
    if settings["se"]:
        said.append("Each estimate (its logarithm, for a ratio) was divided by its standard error.")
    if settings["statistic"] != "z":
        df = f" ({spell_df(settings['df'])} degrees of freedom)" if settings["df"] else ""
        sign = (
            f", as two-sided tests with the sign of {settings['sign']}" if settings["sign"] else ""
        )
        described = findings.reading.tests.statistic.family.described
        said.append(f"The {described}{df} were converted to z-scores{sign}.")
    return said


def _side(side: str, signed: bool) -> str:
    if not signed:
        return "Only small p-values counted as evidence."
    return (
        "Effects of both signs were tested."
        if side == "both"
        else f"Only {side} effects were tested."
    )


def _outcome(summary: dict[str, Any], has_intervals: bool) -> list[str]:
    same = (
        "on the unmoderated p-values, with the same" if summary["design"] else "with the same null,"
    )
    said = [
        f"This gave {count(summary['n_discoveries'], 'discovery', 'discoveries')}, and "
        f"{summary['n_discoveries_no_graph']:,} with one prior and equal weights for all. The "
        f"Benjamini-Hochberg procedure (Benjamini and Hochberg, 1995) {same} side and level gave "
        f"{summary['n_discoveries_bh']:,}."
    ]
    if summary["n_regions"]:
        if has_intervals:
            said.append(
                "Intervals for the discoveries held the false coverage rate at the same level "
                "(Benjamini and Yekutieli, 2005)."
            )
        if within := summary["settings"].get("merge_within"):
            said.append(f"Discoveries at most {within:,.12g} apart were one region.")
        said.append(
            "Each region's q-value came from Simes's combination of its weighted p-values, "
            "corrected for all the tests."
        )
        source = "resampling (Blanchard and others, 2020)"
        if not summary["design"]:
            source = "all-resolutions inference (Rosenblatt and others, 2018), which assumes "
            source += "independent or positively correlated noise"
        said.append(
            "Lower bounds on the true discoveries in each region, which hold together with 95% "
            f"confidence, came from {source}."
        )
    return said
