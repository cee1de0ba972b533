"""Track a long recording in overlapping windows of time, each alone, and join them.

In: a recording and a tracker. Out: one history, which can be reviewed like any other.

1. `plan` cuts the scans into windows.
2. `schedule` has `solving` track each of them, here or on workers, unless it is in the `store`.
3. `solved` is the form in which a finished window travels and is kept: plain arrays.
4. `seams` decides, in each overlap, which window every link is taken from.
5. `history` is the joined result, and passes a review's answers to the windows that they touch.
"""
