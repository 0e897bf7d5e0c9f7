"""Logs the contents of a results folder to MLflow.

The logging runs in a separate process, so that a sweep never waits for MLflow. `tracker.py` starts that process,
`logging_process.py` is its main program, and `mirror.py` works out what MLflow lacks. Here a *store* is the place where
MLflow keeps its runs: a SQLite file, a database server or an MLflow server.
"""
