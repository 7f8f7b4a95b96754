"""Accuracy and cost, each beside a peer in the same run. See docs/benchmarks.md."""
