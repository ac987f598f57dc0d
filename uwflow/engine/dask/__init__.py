"""Where tasks run: `executors` hands them to Dask, `clusters` and `job_queue` start or join its workers."""
