"""Everything that sinter calls: decoders, their names, and collecting on dask."""
