"""Learn whether objects divide or spawn, how often, and where their offspring appear.

`base` holds what `division` and `spawning` share, and `choice` compares them by their evidence.
"""
