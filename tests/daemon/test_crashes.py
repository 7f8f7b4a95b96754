"""The promise, under kill -9. `KILLS=50 pytest tests/daemon/test_crashes.py` is the long run."""

from tests.support.kill_test import run_kill_test


def test_no_event_is_missing_or_different_after_kills(broker, make_daemon):
    run_kill_test(broker, make_daemon)
