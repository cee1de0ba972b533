"""A `Learner` for each thing that `fit` learns.

In: the expected events of a run of the filter. Out: one part of the tracker, and its description.
To add a model, write its learner here and name it in a list of `learn/kinds.py`.
"""
