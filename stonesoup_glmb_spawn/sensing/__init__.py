"""From detections and times to the arrays of one scan.

In: Stone Soup's detections, and a `profile` of each sensor. Out: a `SensorScan` for each sensor
that `sources` finds, which `sorting` makes and `expectation` joins with a prediction.
"""
