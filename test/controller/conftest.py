import pytest

from support import faulty


@pytest.fixture
def faulty_back_ends(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(faulty.install(tmp_path))
