"""Makes the runs of a study, in this process or on Dask workers."""
