"""Every command line in the manual, run on a file as its program writes it."""

import contextlib
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import sample_files
from command_helpers import analyse, read_quietly

DOC = Path(__file__).parents[1] / "doc"
TEXT = "".join((DOC / name).read_text(encoding="utf-8") for name in ("command.rst", "files.rst"))
RECIPES = [
    shlex.split(line) for line in re.findall(r"^ +skfdrsmooth (.*)", TEXT.replace("\\\n", ""), re.M)
]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recipes")
    with contextlib.chdir(folder):
        return folder, sample_files.write_recipe_inputs()


def test_every_sample_file_has_a_recipe(inputs):
    assert {words[0] for words in RECIPES} == set(inputs[1])


@pytest.mark.parametrize("words", RECIPES, ids=lambda words: words[0])
def test_a_recipe_reads_the_true_z_scores_and_finds_the_signals(
    inputs, words, monkeypatch, tmp_path
):
    monkeypatch.chdir(inputs[0])
    z, n_edges = inputs[1][words[0]]
    words = [*sorted(map(str, Path().glob(words[0]))), *words[1:]]  # as a shell would
    words += ["--audit", "2"] * ("--subjects" in words)
    tests = read_quietly(*words)
    np.testing.assert_allclose(np.sort(tests.z), np.sort(z, axis=None), atol=0.02)
    summary = analyse(Path(words[0]), *words[1:], "--out", tmp_path, out=tmp_path)
    assert n_edges in (None, summary["n_edges"])
    assert 10 < summary["n_discoveries"] < summary["n_tests"] / 2
    assert sorted(summary["files"]) == sorted(path.name for path in tmp_path.iterdir())
