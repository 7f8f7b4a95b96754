"""Fitting parameters to labels.

Readings become arrays (series.py), and labels are moved onto the changes in them (changes.py,
alignment.py). A search (space.py, search.py) tries parameters with the batch segmenter (batch.py,
samples.py) and scores each trial (scores.py). For the daemon, promotion.py and behaviour.py then
decide whether the result replaces a meter's parameters.
"""
