"""Detections from a table, as people save them.

In: delimited text or a pandas frame. Out: a `Recording`. `table` finds the header and the rows,
`columns` says which columns hold the time and the position, and `conversion` checks and converts
their cells. `reader` is the Stone Soup reader that does all three.
"""
