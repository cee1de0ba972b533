"""Learn what the detections' metadata says about links, and keep what raises the evidence.

`links` turns a run's events into links between detections. `columns` finds the numbers and classes
that describe an object, `scalar` and `category` fit each, and `choice` shares out the evidence.
"""
