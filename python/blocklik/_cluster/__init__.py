"""The same work on the tiles of a Dask cluster."""
