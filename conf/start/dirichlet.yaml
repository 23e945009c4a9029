# Each row from Dirichlet(alpha); even for alpha = 1 this differs from uniform
kind: dirichlet
alpha: 1.0
laziness: false
min_rate: null # as for uniform; 0 gives the exact law, which matters for a small alpha
