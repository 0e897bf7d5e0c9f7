"""Turns sheets of cells into checked tables of links, trips and nodes, in hours, miles and dollars."""
