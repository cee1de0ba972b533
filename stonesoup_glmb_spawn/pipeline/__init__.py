"""The whole way from detections to tracks: read, fit, filter, look back and write.

In: a path, a pandas frame, label images or a reader (`source`), with `settings` and perhaps a
`configuration`. Out: a `Run`, which `run` makes by `tracking` the source whole or in `windows`.
`track` returns it to Python as a `result`, and `job` writes it to the files that the command line
asks for (`outputs`). A `review` lists its doubts and obeys `corrections`, and a `report` shows it
all in a browser.
"""
