import os
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def _no_links(monkeypatch):
    """Most Windows users cannot make symbolic links, so no reader may need one."""

    def refuse(*_, **__):
        raise OSError("A required privilege is not held by the client")

    monkeypatch.setattr(os, "symlink", refuse)
    monkeypatch.setattr(Path, "symlink_to", refuse)
