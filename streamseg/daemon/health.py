"""Moved to endpoints.py."""

from streamseg.daemon.endpoints import PROBLEMS, WARNINGS, Health

__all__ = ["PROBLEMS", "WARNINGS", "Health"]
