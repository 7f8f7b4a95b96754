"""Moved to session.py."""

from streamseg.mqtt.session import Troubles

__all__ = ["Troubles"]
