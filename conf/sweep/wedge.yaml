# @package _global_
# The paper's table: the wedge of K4, K5, K2 and K3
defaults:
  - override /graph: wedge

runs: 100000
flow:
  tolerance: 1.0e-5 # the paper's mean times belong to this, not to the 1e-3 of its text
