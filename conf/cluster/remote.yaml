# A running dask scheduler
kind: remote
address: null
scheduler_file: null
