import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support.broker import Broker
from tests.support.daemon import Daemon
from tests.support.programs import NO_RECORDING

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    # CI installs every program, but the recordings are not ours to ship.
    if report.skipped and os.environ.get("CI") and NO_RECORDING not in str(report.longrepr):
        report.outcome = "failed"
        report.longrepr = f"no test may skip in CI for want of a program: {report.longrepr}"
    return report


@pytest.fixture
def idle_broker(tmp_path):
    """Not yet started, so that a test can configure it or start it late."""
    broker = Broker(tmp_path)
    yield broker
    broker.close()


@pytest.fixture
def broker(idle_broker):
    return idle_broker.start()


@pytest.fixture
def make_daemon(tmp_path, idle_broker):
    """Gives daemons that are configured for the broker, and not yet started."""
    made = []

    def make(toml="", mqtt="", port=idle_broker.port):
        made.append(Daemon(tmp_path / f"daemon{len(made)}", port, toml, mqtt))
        return made[-1]

    yield make
    for daemon in made:
        daemon.kill()
    for daemon in made:
        assert not daemon.process or "Traceback" not in daemon.log, daemon.log


@pytest.fixture
def daemon(broker, make_daemon):
    return make_daemon().start()
