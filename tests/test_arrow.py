"""Arrow changes nothing but the speed: not a value, a message or a byte of the output."""

import gzip
import warnings
from pathlib import Path

import numpy as np
import pytest

from skfdrsmooth import TwoGroupsFDR
from skfdrsmooth.io import read_map
from skfdrsmooth.io._text import arrow

pytestmark = pytest.mark.usefixtures("in_empty_folder")

NAMES = [
    "=1+1",
    "-x",
    "+",
    "-1+cmd",
    "@a",
    "a,b",
    "a b",
    " a",
    "é",
    '"q"',
    '"a\tb"',
    'a"b',
    '""',
    "",
]
NAMES += ["#1", "track", '"a\nb"', "-", "-inf", "-nan(1)", "id", "\x0b"]
NUMBERS = [
    "NA",
    "",
    "nan",
    "NaN",
    "1e-400",
    "+.5",
    "1E-3",
    "0.",
    "1_0",
    "0,5",
    "0x1",
    "x",
    "nan(1)",
]
NUMBERS += [" 0.5", '"0.5"', "-0", "1e999", "\u22121", "."]
LINES = ["", "# note", "id|chr|pos|p|z", "a|1", "||||", "a|1|2|0.5|1|more", "Total|1|9|0.5|0.1"]


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr("skfdrsmooth.io._text.streams._BLOCK", 500)
    monkeypatch.setattr("skfdrsmooth.io._text.sheets._BATCH_CELLS", 100)


def write_table(rng):
    """Write a plain table with some odd names, and at most one other oddity."""
    z, quote = rng.normal(size=300) * rng.choice([1, 3], 300), rng.choice(["", '"'])
    rows = [
        [f"{quote}rs{k}{quote}", str(k // 100), str(7 * k), f"{rng.random():.3g}", f"{z[k]:.4f}"]
        for k in range(300)
    ]
    for row in rng.integers(220, 300, 2):
        rows[row][0] = rng.choice(NAMES)
    if (oddity := rng.integers(3)) == 1:
        rows[rng.integers(220, 300)][rng.integers(1, 5)] = rng.choice(NUMBERS)
    elif oddity == 2:
        rows.insert(rng.choice([250, 300]), rng.choice(LINES).split("|"))
    separator, ending = rng.choice(list("\t,; ")), rng.choice(["\n", "\r\n"])
    text = ending.join(map(separator.join, [["id", "chr", "pos", "p", "z"], *rows]))
    Path("in.gz").write_bytes(gzip.compress((text + rng.choice(["", ending])).encode()))


def outcome(out, **keywords):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            tests = read_map("in.gz", **keywords)
            tests.write(TwoGroupsFDR().fit(tests.z), out)
            result = tests.z.tobytes(), tests.places.to_csv(), Path(out, "results.csv").read_bytes()
        except ValueError as error:
            result = str(error)
    return result, [str(each.message) for each in caught]


def test_both_ways_give_the_same_values_messages_and_output(monkeypatch):
    split, n_by_arrow, n_read = arrow.split, [], 0
    monkeypatch.setattr(arrow, "split", lambda *a: n_by_arrow.append(split(*a)) or n_by_arrow[-1])
    for seed in range(80):
        write_table(np.random.default_rng(seed))
        asked = [
            {"column": "z", "group": "chr", "position": "pos", "id": "id"},
            {"column": "p", "statistic": "p", "sign": "z", "where": "chr=2"},
        ][seed % 2]
        quick = outcome(f"a{seed}", **asked)
        with monkeypatch.context() as without:
            without.setattr(arrow, "library", lambda: None)
            assert outcome(f"b{seed}", **asked) == quick, seed
        n_read += isinstance(quick[0], tuple)
    assert n_read > 40
    assert sum(map(bool, n_by_arrow)) > len(n_by_arrow) / 2


def test_probabilities_are_spelt_as_python_spells_them():
    rng, powers = np.random.default_rng(0), 10.0 ** -np.arange(13)
    values = np.r_[
        10 ** rng.uniform(-14, 0, 5000), powers, np.nextafter(powers, 0), 0, 5e-324, 2e-5
    ]
    assert list(arrow.spell(np.r_[values, np.nan])) == [*map(repr, values.tolist()), ""]


def test_a_wide_table_is_read_as_numpy_wrote_it():
    values = np.random.default_rng(0).normal(size=(400, 30))
    np.savetxt("in.csv", values, "%.17g", ",")
    np.testing.assert_array_equal(read_map("in.csv", subjects=True, trust="all").X, values)
