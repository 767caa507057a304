"""Read what a table's header says about its columns, to tell the user what to run."""

import re
from collections.abc import Mapping
from typing import Any

from skfdrsmooth.io._doubts.rows import several_tests
from skfdrsmooth.io._reading import Request
from skfdrsmooth.io._text.tables import Table
from skfdrsmooth.io._values.names import column_role

_OF_LABELS = ("chromosome", "test", "slide", "gene")
_BASES = r"(?i)\s*([ACGT]+|[ID])\s*"
_SEQUENCE = r"\s*((chr|chrom|scaffold|contig|ctg|n[ctw])[\W_]?\d.*|chr([XYMZW]|MT|[IVX]+))\s*"


def roles_of(table: Table) -> dict[str, int]:
    """Return the first column of each role, among those that hold something."""
    roles: dict[str, int] = {}
    by_labels: dict[str, int] = {}
    for index, heading in enumerate(table.header):
        cells, role = table.first.columns[index][:1000], column_role(heading)
        if role == "allele":  # ALT may be an altitude, and A1 a well.
            n_bases = sum(bool(re.fullmatch(_BASES, cell)) for cell in cells)
            roles |= {role: index} if 2 * n_bases > len(cells) else {}
            continue
        # A table may keep a column for odds ratios, say, with nothing in it.
        if role in _OF_LABELS or (role and re.search(r"\d", "".join(cells))):
            roles.setdefault(str(role), index)
        # Ids such as chr1:12345 differ from row to row.
        elif 2 * len(labels := set(cells)) <= len(cells) and all(
            re.fullmatch(_SEQUENCE, label, re.IGNORECASE) for label in labels
        ):
            by_labels.setdefault("chromosome", index)
    roles = by_labels | roles
    tests = map(str.strip, table.first.columns[roles.get("test", 0)])
    if "chromosome" not in roles and "ADD" not in tests:  # Only a GWAS means a model by "test".
        roles.pop("test", None)
    return roles


def lacks_minus(table: Table, column: int) -> bool:
    """Say whether a column is log10 p, with no minus in its name, as METAL's "log(P)" is."""
    is_so_named = re.fullmatch(r"(?i:log_?10.*)|log\(P\)", table.header[column])
    return bool(is_so_named) and not (table.sample(column) > 0).any()


def for_statistic(table: Table, roles: dict[str, int], column: int | None) -> dict[str, Any]:
    """Return the settings that read the tests, keeping to the user's column if that can be."""
    names = table.header
    own = None if column is None else column_role(names[column])
    roles = roles | ({own: column} if own and column is not None else {})
    logs = roles.get("log10p")
    if logs is not None and (table.sample(logs) < 0).any() and not lacks_minus(table, logs):
        del roles["log10p"]  # Nothing says what these logarithms are.
    effect = roles.get("estimate", roles.get("ratio")) if own != "ratio" else column
    p = next((role for role in (own, "p", "log10p") if role in {"p", "log10p"} & set(roles)), None)
    cleared = dict.fromkeys(("statistic", "df", "sign", "se"))
    if effect is not None and "se" in roles and (p is None or effect == column):
        return cleared | {"column": names[effect], "se": names[roles["se"]]}
    if p is None:
        return {}
    sign = roles.get("t") if effect is None else effect
    signed = {} if sign is None else {"sign": names[sign]}
    return cleared | {"column": names[roles[p]], "statistic": p} | signed


def complete(
    remedy: Mapping[str, Any], table: Table, roles: dict[str, int], request: Request
) -> dict[str, Any]:
    """Add to a remedy whatever else the header calls for, so that one more run will do."""
    remedy, given, where = dict(remedy), request.neighbours, request.columns.where or []
    if "where" in remedy:
        remedy["where"] = [*where, *remedy["where"]]
    elif "test" in roles and not where:
        labels = set(map(str.strip, table.first.columns[roles["test"]]))
        if mixed := several_tests(table.header[roles["test"]], labels, table.name):
            remedy |= mixed.remedy
    if "chromosome" in roles and not given.edges:
        if not given.group:
            remedy.setdefault("group", table.header[roles["chromosome"]] or roles["chromosome"] + 1)
        if "position" in roles and not (given.position or given.coords):
            remedy["position"] = table.header[roles["position"]]
    return remedy
