"""Learn a tracker's parameters from detections alone.

In: Stone Soup's scans. Out: a `FitResult` with a new tracker.

`reading` makes a `Sample` of the scans, and `kinds` lists the learners for a film, a feed or a set
of sensors. Each learner, in `learners/`, owns one part of the tracker behind the interface of
`learner`. `em` alternates a `FilterRun` with their updates, on the growing samples of `search`.
"""
