# A new G(n, p) for every run
kind: erdos_renyi
n: 10
p: 0.7
connected: false
mixed: false
