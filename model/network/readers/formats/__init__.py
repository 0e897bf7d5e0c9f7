"""Turns a file's bytes into a sheet of cells, with one module for each format."""
