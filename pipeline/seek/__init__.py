"""Goal seeking: finding the settings at which measures meet their targets, or at which one measure is best.

Each scenario that a seek solves is a *trial*, and is stored as an ordinary run. A seek answers its question separately
at each *point*, which is one combination of its study's grid, sample and unweighted scenarios. A *share* is a position
within a varied setting's range, from 0 at its lower end to 1 at its upper end.
"""
