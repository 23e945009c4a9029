# The cycle on n vertices
kind: cycle
n: 12
