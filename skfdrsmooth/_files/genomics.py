"""Read what a table's header says about its summary statistics, to tell the user what to run."""

import re
from typing import Any

import numpy as np

from skfdrsmooth._files.names import column_role, column_roles
from skfdrsmooth._files.numbers import is_missing
from skfdrsmooth._files.tables import Table

# The names that PLINK and REGENIE give to the row of the variant itself.
_MAIN_TESTS = ("ADD", "ALLELIC", "DOM", "REC", "HET")
_OF_LABELS = ("chromosome", "test", "slide")
_SEQUENCE_HEADING = r"chr(?!omat|on)|scaff|contig(?!u)|linkage|^lg$"
_SEQUENCE_LABEL = r"(chr|chrom|chromosome|scaffold|contig|ctg|lg|n[ctw])[\W_]?(\d|[xyzwivm]+$|un).*"
_MAX_LABEL_COLUMNS = 20  # Each is collected in full, and a table may have thousands of genotypes.


def roles_of(table: Table) -> dict[str, int]:
    """Return the first column of each role, among those that hold something."""
    samples = [" ".join(cells[:1000]) for cells in table.first.columns]
    # A table may keep a column for odds ratios, say, with nothing in it.
    names = [
        name if re.search(r"\d", cells) or column_role(name) in _OF_LABELS else ""
        for name, cells in zip(table.header, samples, strict=True)
    ]
    roles = column_roles(names)
    for index, cells in enumerate(samples):
        if re.fullmatch(r"(\s*chr(\d{1,2}|[XYM]|MT)\b)+\s*", cells):
            roles.setdefault("chromosome", index)
    if "test" in roles and not ("chromosome" in roles or "ADD" in samples[roles["test"]].split()):
        del roles["test"]
    return roles


def settings_for_statistic(table: Table, column: int | None) -> dict[str, Any]:
    """Return the settings that read the tests, keeping to the user's column if that can be."""
    roles, names = roles_of(table), table.header
    own = None if column is None else column_role(names[column])
    if own is not None and column is not None:
        roles[own] = column
    effect = roles.get("estimate", roles.get("ratio")) if own != "ratio" else column
    p = own if own in ("p", "log10p") else next((k for k in ("p", "log10p") if k in roles), None)
    cleared = dict.fromkeys(("statistic", "df", "sign", "se"))
    if effect is not None and "se" in roles and (p is None or effect == column):
        return cleared | {"column": names[effect], "se": names[roles["se"]]}
    if p is None:
        return {}
    sign = roles.get("t") if effect is None else effect
    signed = {} if sign is None else {"sign": names[sign]}
    return cleared | {"column": names[roles[p]], "statistic": p} | signed


def settings_for_rows(table: Table) -> dict[str, Any]:
    """Return the settings that pick the variants' own rows, and put them along chromosomes."""
    roles, settings = roles_of(table), {}
    if "test" in roles:
        tests = list(dict.fromkeys(map(str.strip, table.first.columns[roles["test"]])))
        if condition := main_test(table.header[roles["test"]], tests):
            settings["where"] = condition
    for role, setting in ("chromosome", "group"), ("position", "position"):
        if role in roles and "chromosome" in roles:
            settings[setting] = table.header[roles[role]]
    return settings


def main_test(heading: str, tests: list[str]) -> str | None:
    """Return the condition that picks the variants' own rows, if they are among others."""
    own = [test for main in _MAIN_TESTS for test in sorted(tests) if test.startswith(main)]
    return f"{heading}={own[0]}" if own and len(tests) > 1 else None


def label_columns(table: Table) -> list[int]:
    """Return the columns that could say where a row belongs: they repeat, and hold no fractions."""
    samples = [cells[:5000] for cells in table.first.columns]
    return [
        index
        for index, cells in enumerate(samples)
        if 2 * len(distinct := set(cells)) <= len(cells)
        and not any(re.fullmatch(r"\s*-?\d*[.,]0*[1-9][-+\deE]*\s*", cell) for cell in distinct)
    ][:_MAX_LABEL_COLUMNS]


def are_chromosomes(heading: str, labels: list[str]) -> bool:
    """Say whether a column names several chromosomes, going by its labels or part of its name."""
    names = {label.casefold() for label in labels if not is_missing(label)}
    n_named = sum(re.fullmatch(_SEQUENCE_LABEL, name) is not None for name in names)
    autosomes = {str(number) for number in range(1, 23)}
    return len(names) > 1 and (
        re.search(_SEQUENCE_HEADING, heading.casefold()) is not None
        or 2 * n_named > len(names)
        or names >= {"1", "2", "x"}
        or names >= {"i", "ii", "iii", "iv", "v", "x"}
        or names - {"23", "24", "25", "26"} == autosomes
    )


def are_separate_lines(codes: np.ndarray, positions: np.ndarray, rows: np.ndarray) -> bool:
    """Say whether positions start afresh for each label. All three are in order of position."""
    n_labels, changes = len(np.unique(codes)), np.diff(codes) != 0
    # Labels of stretches of one line, such as genes, hardly alternate along it.
    if changes.sum() <= max(n_labels, len(codes) / 20) or len(codes) < 4 * n_labels:
        return False
    in_file = np.argsort(rows)
    if _runs_one_way(np.diff(positions[in_file])):
        return False
    by_label = np.lexsort((rows, codes))
    if _runs_one_way(np.diff(positions[by_label])[np.diff(codes[by_label]) == 0]):
        return True
    # In shuffled rows, the sign is that positions recur, but never under one label.
    by_label = np.argsort(codes, kind="stable")
    recurs = (np.diff(positions[by_label]) == 0) & (np.diff(codes[by_label]) == 0)
    return bool(np.mean(np.diff(positions) == 0) > 0.3 and not recurs.any())


def count_restarts(positions: np.ndarray, rows: np.ndarray) -> int:
    """Count how often sorted positions go back, in the file, to cover the same ground again."""
    in_file = np.argsort(rows)
    runs = np.empty(len(rows), dtype=np.int64)
    runs[in_file] = np.cumsum(np.append(0, np.diff(positions[in_file]) < 0))
    n_restarts = int(runs.max())
    is_interleaved = np.count_nonzero(np.diff(runs)) > max(3 * n_restarts, len(rows) / 5)
    return n_restarts if is_interleaved and 20 * n_restarts <= len(rows) else 0


def _runs_one_way(steps: np.ndarray) -> bool:
    return bool((steps >= 0).all() or (steps <= 0).all())
