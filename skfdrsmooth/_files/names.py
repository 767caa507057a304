"""What the name of a column, a map or a file suggests. A name is a reason to ask, not to assume."""

import re
from collections.abc import Sequence

# Whole names, without case, spaces or punctuation.
_COLUMNS = {
    "chromosome": r"(hm)?(chr|chrom|chromosome)(name|id|num)?|seqnames?|contig",
    "position": r"(hm)?(bp|pos|position|genpos|bpos|basepairlocation|basepair|mapinfo|chrpos)"
    r"|(pos|bp)(hg|b|grch)\d+|(chrom|gene|tx)?start(position)?",
    "test": r"test",
    "p": r"(raw|unadj|unadjusted)?p(val|value|values|vals)?(raw|nominal)?|p(wald|lrt|score|boltlmm)"
    r"|pr[tzf]",
    "corrected": r"p?(val|value)?(adj|adjusted|corr|corrected)(p|pval|pvalue)|padj(ust|usted)?"
    r"|p(val|value)?(adj|adjusted|corr|corrected|fdr|fwe|bh|bonf|bonferroni|holm)"
    r"|(fdr|fwer?|bonf|bonferroni|holm)(bh|by)?(p|pval|pvalue)?|q(val|value|values)?",
    "log10p": r"(neg|minus|m|n)?log(10)?p(val|value)?|lp",
    "t": r"t(stat|stats|statistic|value|val|score)?|moderatedt",
    "f": r"f(stat|statistic|value|val)?|[tz]orfstat",
    "chi2": r"chi(sq|2|square|squared)(stat)?|lr|lrt",
    "estimate": r"(hm)?(beta|effect|effectsize|estimate|coef|coefficient|slope|logor|logodds)"
    r"|log2?(fc|foldchange)|avglog2?fc|lfc",
    "ratio": r"(hm)?(or|oddsratio|hr|hazardratio|rr|riskratio|relativerisk|fc|foldchange)",
    "se": r"se|sebeta|betase|stderr|stderror|standarderror|lfcse|logorse",
    "longitude": r"\w*(lon|long|lng|longitude)(dd|deg)?",
    "latitude": r"\w*(lat|latitude)(dd|deg)?",
    "slide": r"(slide|sample|section|slice|library|fov|image|subject|plate|batch)(id|name)?",
}

_NOT_Z = ("p", "log10p", "t", "f", "chi2", "estimate", "ratio", "se")

# Parts of the names of files and maps, with punctuation as spaces. The first that matches counts.
_MAPS = {
    "one-minus-p": r"\b(vox|tfce|clustere|clusterm) (corr)?p [tf]stat|\bcorrp\b|\b1 ?minus ?p\b",
    "z": r"\bz(f?stats?|map|scores?|scr|vals?)?\d*\b",
    "signed-log10p": r"\bsig( \w+)* (mgh|mgz)\b|^([lr]h )?sig (nii|func|gii)\b",
    "log10p": r"\b(neg)?log(10)? ?p(fwe|fdr)?\b",
    "p": r"\b(unc|[cm]*fwe|[cm]*fdr)p\b|\bp ?(vals?|values?|map)\b|\bstat p\b",
    "t": r"\b(t ?(stats?|map|vals?|values?)|spmt)\d*\b|\bstat t\b",
    "f": r"\b(f ?stats?|spmf)\d*\b|\bstat f\b|^([lr]h )?f (mgh|mgz)\b",
    "estimate": r"\b(var)?cope\d+ (nii|func|dscalar|dtseries)|^(con|beta|ess) \d{4}\b|\bcoef$"
    r"|\bstat effect\b|\beffect size\b|^([lr]h )?(gamma|beta) (mgh|mgz)\b",
}
_CORRECTED_MAP = r"\b(corrp|p?[cm]*fwer?p?|p?[cm]*fdrp?|padj|q ?val(ue)?s?|bonferroni|corrected)\b"
_CORRECTED_MAP += r"|\bsig (cluster|voxel|vertex)\b"


def column_role(name: str) -> str | None:
    """Return what programs mean by a column of this name."""
    plain = re.sub(r"[\W_]", "", name.casefold())
    return next((role for role, form in _COLUMNS.items() if re.fullmatch(form, plain)), None)


def column_roles(header: Sequence[str]) -> dict[str, int]:
    """Return the first column of each role."""
    roles = [(column_role(name), index) for index, name in enumerate(header)]
    return {role: index for role, index in reversed(roles) if role}


def suggested_statistic(name: str) -> str | None:
    """Return what a column of this name holds, if that is a reason not to assume z."""
    role = column_role(name)
    return "p" if role == "corrected" else role if role in _NOT_Z else None


def map_role(name: str) -> str | None:
    """Return the statistic that imaging programs store under this name."""
    return next((role for role, form in _MAPS.items() if re.search(form, _words(name))), None)


def is_corrected(name: str) -> bool:
    """Say whether imaging programs give this name to p-values corrected for multiple testing."""
    return re.search(_CORRECTED_MAP, _words(name)) is not None


def _words(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name.casefold()).strip()
