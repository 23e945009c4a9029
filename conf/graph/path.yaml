# The path on n vertices
kind: path
n: 12
