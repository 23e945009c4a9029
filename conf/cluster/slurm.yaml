# Workers submitted as Slurm jobs
kind: slurm
queue: null
account: null
cores: 1
memory: null
walltime: "01:00:00"
jobs: 1
interface: null
