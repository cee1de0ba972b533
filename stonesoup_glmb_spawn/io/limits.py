"""Limits far above real use, which turn a runaway input into a quick refusal."""

TABLE_BYTES = 500_000_000
TABLE_CELLS = 100_000_000  # In a workbook or Parquet file, which can pack them into few bytes.
COLUMNS = 10_000
LINES_ABOVE_HEADER = 100
DETECTIONS_A_SCAN = 1_000_000
FRAME_GAP = 10_000
EMPTY_FRAMES = 100_000
# Below the fill values that stand for "missing" in single precision, and safe to square.
MAGNITUDE = 1e30

FRAME_VOXELS = 500_000_000
FILM_VOXELS = 1_000_000_000_000
IMAGE_FRAMES = 100_000
IMAGE_OBJECTS = 10_000_000

CONFIG_BYTES = 2_000_000
CONFIG_DEPTH = 50
CONFIG_VALUES = 1_000_000
