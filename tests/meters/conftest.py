import time
from contextlib import closing

import pytest

from streamseg.meters.registry import Registry
from streamseg.settings.model import Settings
from streamseg.store.database import Database
from tests.meters.helpers import RETENTION_S
from tests.meters.site import Site


@pytest.fixture
def database(tmp_path):
    with closing(Database.open(tmp_path)) as database:
        yield database


@pytest.fixture
def registry(database):
    return Registry(database, Settings(storage={"retention_days": RETENTION_S / 86_400}))


@pytest.fixture
def site(tmp_path, monkeypatch):
    with closing(Site(tmp_path / "state")) as site:
        for clock in ("time", "monotonic"):
            monkeypatch.setattr(time, clock, lambda: site.now_s)
        yield site
