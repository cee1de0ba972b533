"""A person's review of a finished history.

In: the history as `Points`, and `answers` about some of them. Out: the history that obeys those,
and what is still in doubt. `reviewer` leads through both halves. Each half begins by `cutting` the
history into stretches, and listing the stitcher's events between them as `choices`.

- To obey: `mending` chooses again near the answers that disagree, and `relinking` makes the tracks.
- To ask: `alternatives` finds the small changes to the history that are likely, as chains of
  `moves`. Those that the answers leave open become `doubts`.
"""
