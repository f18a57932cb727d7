"""The same work on the tiles of a Dask cluster. The front imports it only where it is used."""
