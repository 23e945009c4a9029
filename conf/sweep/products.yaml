# @package _global_
# The products K2 × K3, K3 × K3 and K3 × K4
defaults:
  - override /graph: product

runs: 10000
hydra:
  sweeper:
    params:
      graph.cliques: "[2,3],[3,3],[3,4]"
