# @package _global_
# G(10, p) for four values of p
defaults:
  - override /graph: erdos_renyi

runs: 10000
hydra:
  sweeper:
    params:
      graph.p: 0.5,0.6,0.7,0.8
