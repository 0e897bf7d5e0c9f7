"""The readers of users' network files, in three layers, each of which imports only from the layers before it.

`formats` turns a file's bytes into a sheet of cells. `tables` turns a sheet into a checked table of links, trips or
nodes. `assembly` turns those tables into a network. The modules beside this one are shared by all three layers.

An input's `role` says what it holds, such as "links" or "demand". A `place` is usually a position in a list, counted
from 0, and a row's `number` is the row number that the user sees in the file.
"""
