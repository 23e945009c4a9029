# @package _global_
# Two K5s joined by a bridge; read it with table --by support
defaults:
  - override /graph: dumbbell

runs: 20000
