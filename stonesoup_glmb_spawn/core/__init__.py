"""The filter on flat arrays. Nothing here imports Stone Soup or the rest of the package."""
from . import first_use as first_use  # Listens for compilation from the start.
