"""Retuning in the daemon. Only the child process loads numpy and Optuna."""
