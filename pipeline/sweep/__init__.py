"""Solves the runs of a sweep on Ray actors, and stores their results.

A few runs get a search. Every other run is continued from a solved neighbour, and runs are then solved again from their
neighbours' plans wherever that may improve them.

To follow a sweep through the code, read these files in turn:

- `preparation.py` checks the command, and lists its runs.
- `initial_state.py` finds out which runs the results folder already holds.
- `tasks.py` decides which runs are searched, and from which neighbour each other run is continued.
- `scheduler.py` says which task may start next, and which results are kept.
- `executor.py` sends the tasks to the actors of `pool.py`, and stores what they return.
- `worker.py` and `attempt.py` call the solver, inside an actor.
"""
