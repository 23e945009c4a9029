# @package _global_
# The octahedron
defaults:
  - override /graph: octahedron

runs: 100000
