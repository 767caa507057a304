"""Read what a table's header says about its summary statistics, to tell the user what to run."""

import re
from typing import Any

from skfdrsmooth._files.names import column_role, column_roles
from skfdrsmooth._files.tables import Table

# The names that PLINK and REGENIE give to the row of the variant itself.
_MAIN_TESTS = ("ADD", "ALLELIC", "DOM", "REC", "HET")
_OF_LABELS = ("chromosome", "test", "slide")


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
