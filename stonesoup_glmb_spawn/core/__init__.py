"""The filter on flat arrays. Nothing here imports Stone Soup or the rest of the package."""
