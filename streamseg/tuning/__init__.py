"""Batch segmentation, scores, search and the decision to promote."""
