import logging
import time

from streamseg.daemon.logs import RateLimit


def test_the_log_says_how_many_lines_it_held_back(monkeypatch):
    limit, record = RateLimit(), logging.makeLogRecord({"msg": "bad"})
    assert sum(limit.filter(record) for _ in range(100)) == 10
    later = time.monotonic() + 61
    monkeypatch.setattr(time, "monotonic", lambda: later)
    assert limit.filter(record)
    assert "90 like it" in record.getMessage()
