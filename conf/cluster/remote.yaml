# A running dask scheduler
kind: remote
address: null # such as tcp://HOST:8786
scheduler_file: null # can stand for the address
