# @package _global_
# Paths on 4 to 12 vertices
defaults:
  - override /graph: path

runs: 20000
hydra:
  sweeper:
    params:
      graph.n: range(4,13)
