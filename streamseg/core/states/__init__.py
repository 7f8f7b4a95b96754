"""States: steady, transition and gap, told as events. `detector.py` has the theory."""
