"""Metric generators that Stone Soup lacks.

In: tracks and true paths. Out: Stone Soup metrics, of the distance between whole tracks (`ospa2`,
`trajectory_gospa`), of how many parents are right (`lineage`), and of how well branches keep their
`identity`.
"""
