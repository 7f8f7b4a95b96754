"""Splits live power readings into steady and transition states."""
