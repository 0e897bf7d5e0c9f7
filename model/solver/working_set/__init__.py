"""The model on a working set: the few routes, out of all candidates, that one program holds."""
