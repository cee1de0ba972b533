"""Tracks in the formats that other tools read, with a module for each format.

In: tracks, and the `Recording` that they came from. Out: a file or a folder. `points` numbers the
tracks and links their states once for all formats. `table` defines the columns of the CSV file and
of the `dataframe`, `masks` gives label images their new labels, `joined` divides a mask that holds
several objects, and `target` keeps every output away from the input.
"""
