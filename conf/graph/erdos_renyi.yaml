# A new G(n, p) for every run
kind: erdos_renyi
n: 10
p: 0.7
connected: false # true draws again until the graph is connected
mixed: false # true draws each direction of an edge on its own
