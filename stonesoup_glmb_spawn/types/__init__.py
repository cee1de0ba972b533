"""The values that the components hand to each other and to the user.

In: the core's arrays. Out: labels (`label`), the `GLMBState` (`density`), one sensor's `scan`, a
scan's `hypotheses`, Stone Soup's `states` and tracks, and the family trees of a `lineage`.
"""
