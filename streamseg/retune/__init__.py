"""Retuning in the daemon. Only the child process, `job.py`, loads numpy and Optuna."""
