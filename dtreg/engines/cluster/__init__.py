"""The dense engine's slices on the workers of a Dask cluster."""
