# @package _global_
# Every connected graph on 3 to 7 vertices
defaults:
  - override /graph: atlas

runs: 1000
hydra:
  sweeper:
    params:
      graph.n: range(3,8)
