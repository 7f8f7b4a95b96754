"""Fewer points to draw, with every spike still there."""

import numpy as np

from streamseg.tuning.series import Floats, Ints


def extremes(powers_w: Floats, most: int) -> Ints:
    """The indices of about `most` readings: each stretch's lowest, highest and first NaN."""
    if len(powers_w) <= most:
        return np.arange(len(powers_w))
    width = -(-2 * len(powers_w) // most)
    rows = np.pad(powers_w, (0, -len(powers_w) % width), "edge").reshape(-1, width)
    missing = np.isnan(rows)
    picks = [
        np.where(missing, np.inf, rows).argmin(axis=1),
        np.where(missing, -np.inf, rows).argmax(axis=1),
    ]
    starts = np.arange(len(rows)) * width
    breaks = (starts + missing.argmax(axis=1))[missing.any(axis=1)]
    return np.unique(np.concatenate([*(starts + picks), breaks, [0, len(powers_w) - 1]]))
