"""Reads and writes the results folder, which holds the runs as Parquet tables.

One process at a time writes to a folder, and any number may read it meanwhile. A group of files is written in one
atomic *commit*: a reader finds all of them or none. `folder.py` describes the layout, `results.py` is the public
reader, and `writer.py` is the writer.
"""
