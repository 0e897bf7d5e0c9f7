"""Assembles the checked tables into a network: places zones at nodes, and decides which nodes paths may pass."""
