"""`collect_on_dask`. dask is optional, so nothing here imports it before it is needed."""
