# Worker processes on this machine, one for each core
kind: local
workers: null
