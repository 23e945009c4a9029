# Workers submitted as Slurm jobs
kind: slurm
queue: null # Slurm's partition
account: null # Slurm's account
cores: 1 # for each job
memory: null # for each job, as 8GB; by default 2 GiB for each core
walltime: "01:00:00" # of each job; an unfinished one goes on later
jobs: 1 # how many work at once
interface: null # for run: the network shared with the nodes, such as ib0
dashboard: false # for run: show Dask's dashboard to all users of this machine
