"""A person's review of a finished history.

In: the history as `Points`, and `answers` about some of them. Out: the history that obeys those,
and what is still in doubt.

1. `answers` says which origins of a detection they rule out.
2. `choices` cuts the history at the answers, and lists the stitcher's events there.
3. `mending` chooses again among the events near an answer that disagrees with the history.
4. `relinking` makes the tracks, and `doubts` ranks what is left to ask.
"""
