"""`submission` draws the edges, `executors` hands them to Dask, `clusters` and `job_queue` get it workers."""
