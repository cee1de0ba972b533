"""Files: detections in, tracks out, and configurations both ways.

In: a table (`tables`) or label images (`images`), either of which becomes a `Recording`. Out:
tracks in each format (`exports`). These three folders share the modules here, and none imports
another. `config` loads and saves a tracker as YAML.
"""
