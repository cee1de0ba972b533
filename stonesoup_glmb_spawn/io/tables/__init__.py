"""Detections from a table, as people save them.

In: a file of any format that `files` knows, or a pandas frame. Out: a `Recording`. `table` finds
the header and the rows, `columns` says which columns hold the time and the position, and
`conversion` checks and converts their cells. `reader` is the Stone Soup reader of all this.
"""
