"""Monte Carlo studies of any scenario, trackers and metrics.

In: a `Scenario`, trackers and metric generators. Out: a `StudyResult`. `runner` hands each `trial`
to one of the `executors`, and `store` keeps finished trials so that a study can resume.
"""
