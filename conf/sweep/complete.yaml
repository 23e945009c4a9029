# @package _global_
# The complete graphs K3 to K8
defaults:
  - override /graph: complete

runs: 10000
hydra:
  sweeper:
    params:
      graph.n: range(3,9)
