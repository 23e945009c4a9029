# @package _global_
# Cycles on 4 to 12 vertices
defaults:
  - override /graph: cycle

runs: 20000
hydra:
  sweeper:
    params:
      graph.n: range(4,13)
