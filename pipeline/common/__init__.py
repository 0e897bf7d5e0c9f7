"""Helpers that every other part of the pipeline may import: errors, run ids, captions, paths and terminal output."""
