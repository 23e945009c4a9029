# @package _global_
# Hypercubes of dimension 2 to 5
defaults:
  - override /graph: hypercube

runs: 10000
hydra:
  sweeper:
    params:
      graph.d: range(2,6)
