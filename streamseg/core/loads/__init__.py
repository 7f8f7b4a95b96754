"""Loads: the appliances that are told apart on a mains meter. detector.py has the overview."""
