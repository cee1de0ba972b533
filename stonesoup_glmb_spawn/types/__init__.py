"""Labels, densities and lineage."""
