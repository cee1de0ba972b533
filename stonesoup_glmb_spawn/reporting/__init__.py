"""From the density to Stone Soup's tracks, online and with hindsight.

In: each update's `GLMBState`, which `timeline` puts in order of time. Out: the current tracks
(`online`), the best whole history (`hindsight`), and sentences on what looks wrong (`diagnosis`).
Those rest on `symptoms`, with its `chains` and `patterns`, and on `beginnings`.
"""
