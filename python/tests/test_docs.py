"""The Python in the docs runs as printed."""

import re

import pytest
from support import ROOT


@pytest.mark.parametrize("page", ["python.md", "own-receiver.md"])
def test_examples(page, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})
