import pytest


@pytest.fixture
def here(tmp_path, monkeypatch):
    """Paths are relative, so that no message holds the name of a test."""
    monkeypatch.chdir(tmp_path)
