"""Moved to connection.py."""
