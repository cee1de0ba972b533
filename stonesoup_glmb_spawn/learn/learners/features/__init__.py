"""Learn what the detections' metadata says about links, and keep what raises the evidence.

`links` turns a run's events into links between detections. `columns` finds the numbers that
describe an object, `scalar` fits each, and `choice` shares out the evidence among them.
"""
