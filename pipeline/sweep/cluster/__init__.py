"""Runs a sweep's actors on Ray: on this machine, on the nodes of a Slurm job, or on a cluster that is already running.

When Ray loses its head or the local node, it ends the process that is connected to it. The coordinator therefore leaves
that connection to a second process, the *relay*. The coordinator itself always survives, to store the finished runs and
to say what happened.
"""
