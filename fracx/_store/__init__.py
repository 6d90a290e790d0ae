"""A run's data: its layout, in memory and in Zarr, and the folder that holds it."""
