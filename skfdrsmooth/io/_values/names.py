"""What the name of a column, a map or a file suggests. A name is a reason to ask, not to assume."""

import re

# Whole names, without case, spaces or punctuation.
_COLUMNS = {
    "chromosome": r"(hm)?(chr|chrom|chromosome)(name|id|num)?|seqnames?|contig|scaffold"
    r"|linkagegroup|(hg|b|grch)\d+chr[a-z]*|(chr|chrom)(hg|b|grch)\d+",
    "position": r"(hm)?(bp|pos|position|genpos|bpos|basepairlocation|basepair|mapinfo|chrpos)"
    r"|(pos|bp)(hg|b|grch)\d+|(chrom|gene|tx)?start(position)?",
    "test": r"test",
    "p": r"(raw|unadj|unadjusted)?p(val|value|values|vals)?(raw|nominal)?|pr[tzf]"
    r"|p(wald|lrt|score|boltlmm(inf)?)",
    "corrected": r"p?(val|value)?(adj|adjusted|corr|corrected)(p|pval|pvalue)|padj(ust|usted)?"
    r"|p(val|value)?(adj|adjusted|corr|corrected|fdr|fwe|bh|bonf|bonferroni|holm)"
    r"|(fdr|fwer?|bonf|bonferroni|holm)(bh|by)?(p|pval|pvalue)?|q(val|value|values)?",
    "log10p": r"(neg|minus|m|n)?log(10)?p(val|value)?|lp",
    "t": r"t(stat|stats|statistic|value|val|score)?|moderatedt",
    "f": r"f(stat|statistic|value|val)?|[tz]orfstat",
    "chi2": r"chi(sq|2)\w*|lr|lrt",
    "estimate": r"(hm)?(beta|effect|effectsize|estimate|coef|coefficient|slope|logor|logodds|es)"
    r"|log2?(fc|foldchange)|avglog2?fc|lfc",
    "ratio": r"(hm)?(or|oddsratio|hr|hazardratio|rr|riskratio|relativerisk|fc|foldchange)",
    "se": r"se|sebeta|betase|stderr|stderror|standarderror|lfcse|logorse",
    "ranking": r"b|lods?|lfdr|lfsr|svalue|pip",  # B is limma's log-odds.
    "longitude": r"\w*(lon|long|lng|longitude)(dd|deg)?",
    "latitude": r"\w*(lat|latitude)(dd|deg)?",
    "gene": r"(ucscref|nearest|mapped|closest|hgnc|external)?genes?(name|symbol)?s?|(hgnc)?symbol",
    "allele": r"(hm)?(a[012]|allele[012ab]?|ref|alt|n?ea|oa|\w+allele)",
    "slide": r"(slide|sample|section|slice|library|fov|image|subject|plate|batch)(id|name)?",
}

_NOT_Z = {role: role for role in ("p", "log10p", "t", "f", "chi2")}
_NOT_Z |= {"corrected": "p", "estimate": "estimates", "ratio": "ratios", "se": "standard errors"}

# Parts of the names of files and maps, with punctuation as spaces. The first that matches counts.
_ENDING = r" (mgh|mgz|nii|gii|func|hdr|img|dscalar|dtseries)\b"
_MAPS = {
    "one-minus-p": r"\b(vox|tfce|clustere|clusterm) (corr)?p [tf]stat|\bcorrp\b|\b1 ?minus ?p\b",
    "z": r"\bz(f?stats?|map|scores?|scr|vals?)?\d*\b",
    "signed-log10p": rf"\bsig( \w+)* (mgh|mgz)\b|^([lr]h )?sig{_ENDING}",
    "log10p": r"\b(neg)?log(10)? ?p(fwe|fdr)?\b",
    "p": r"\b(unc|[cm]*fwe|[cm]*fdr)p\b|\bp ?(vals?|values?|map)\b|\bstat p\b",
    "t": rf"\b(t ?(stats?|map|vals?|values?)|spmt)\d*\b|\bstat t\b|^([lr]h )?t{_ENDING}",
    "f": rf"\b(f ?stats?|spmf)\d*\b|\bstat f\b|^([lr]h )?f{_ENDING}",
    "posterior probabilities": r"\bspmp \d{4}\b",
    "variances": r"\b(stat|effect) variance\b|\bresms\b|\bsigmasquareds\b"
    rf"|\bvarcope\d+{_ENDING}|^([lr]h )?(gammavar|cesvar|rvar|rstd){_ENDING}",
    "estimates": r"^(con|beta|ess) \d{4}\b|\bcoef$|\bstat effect\b|\beffect size\b"
    rf"|(\bcope|^pe)\d+{_ENDING}|^([lr]h )?(gamma|beta|ces|cnr|pcc){_ENDING}",
}
# nilearn sets no intent, and describes each map as "<output_type> of contrast ...".
T_OR_F, ANY_OUTPUT = "t or F statistics", "any one of nilearn's outputs, which need not be z"
_OF_NILEARN = {"stat": T_OR_F, "p_value": "p", "all": ANY_OUTPUT}
_OF_NILEARN |= {"effect_size": "estimates", "effect_variance": "variances"}
_CORRECTED_MAP = r"\b(corrp|p?[cm]*fwer?p?|p?[cm]*fdrp?|padj|q ?val(ue)?s?|bonferroni|corrected)\b"
_CORRECTED_MAP += r"|\bsig (cluster|voxel|vertex)\b"


def column_role(name: str) -> str | None:
    """Return what programs mean by a column of this name."""
    plain = re.sub(r"[\W_]", "", name.casefold())
    return next((role for role, form in _COLUMNS.items() if re.fullmatch(form, plain)), None)


def suggested_statistic(name: str) -> str | None:
    """Return what a column of this name holds, if that is a reason not to assume z."""
    return _NOT_Z.get(column_role(name) or "")


def map_role(name: str) -> str | None:
    """Return the statistic that imaging programs store under this name."""
    return next((role for role, form in _MAPS.items() if re.search(form, _words(name))), None)


def described_role(description: str) -> str | None:
    """Return what nilearn's description of an image says that it holds, unless that is z."""
    output, of_contrast, _ = description.partition(" of contrast")
    return _OF_NILEARN.get(output) if of_contrast else None


def is_corrected(name: str) -> bool:
    """Say whether imaging programs give this name to p-values corrected for multiple testing."""
    return re.search(_CORRECTED_MAP, _words(name)) is not None


def _words(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name.casefold()).strip()
