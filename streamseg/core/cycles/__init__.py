"""Cycles: one use of an appliance, pauses included. `detector.py` has the theory."""
