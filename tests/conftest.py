import os
from pathlib import Path

import pytest
from hypothesis import settings

from sinter_peel._decoders.tuning import CHANGES

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def brief_calibration(monkeypatch):
    """Most tests need some confidence, and not a well measured one."""
    monkeypatch.setitem(CHANGES, "calibration_work", 3e7)
    monkeypatch.setitem(CHANGES, "calibration_shots", 2000)


@pytest.fixture
def full_calibration(monkeypatch):
    for name in ("calibration_work", "calibration_shots"):
        monkeypatch.delitem(CHANGES, name)


@pytest.fixture(scope="session")
def public_circuits():
    """The folder of other people's circuits, which are not part of this repository."""
    folder = os.environ.get("SINTER_PEEL_CIRCUITS")
    if not folder or not Path(folder).is_dir():
        pytest.skip("SINTER_PEEL_CIRCUITS does not name a folder of public circuits")
    return Path(folder)
