import sys

import pytest


@pytest.fixture
def library(tmp_path, monkeypatch):
    """A folder on the search path, whose modules are forgotten after the test."""
    (folder := tmp_path / "library").mkdir()
    monkeypatch.syspath_prepend(folder)
    yield folder
    for name in [name for name in sys.modules if name.startswith("team")]:
        del sys.modules[name]
