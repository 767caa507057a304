"""Run the manual's snippets in a scratch folder, since some of them write files."""

import pytest

collect_ignore = ["conf.py", "_build", "_templates", "api", "gallery"]


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path: str, monkeypatch: pytest.MonkeyPatch) -> None:
    """Change to an empty folder."""
    monkeypatch.chdir(tmp_path)
