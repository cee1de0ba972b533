"""Learn how objects move, and the noise with which they are seen.

`learner` draws paths from a run's events, and `likeliest` finds the `Walk` that gives them the
highest likelihood, which `paths` computes. `forecast` tells other learners where steps should lead.
"""
