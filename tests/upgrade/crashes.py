"""The ways in which the first start after an upgrade can itself be killed."""

from contextlib import closing

from streamseg.meters.registry import Registry
from streamseg.settings.model import Settings
from streamseg.store.database import Database

CRASHES = [None, "before its first commit", "after its first commit"]


def start_and_crash(state_dir, crash):
    if crash:
        with closing(Database.open(state_dir)) as database:
            registry = Registry(database, Settings())
            if crash == "after its first commit":
                registry.commit()
