# Worker processes on this machine, one for each core
kind: local
workers: null # by default, as many as the machine or the batch job allows
dashboard: false # show Dask's dashboard to all users of this machine
