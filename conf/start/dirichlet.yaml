# Each row from Dirichlet(alpha)
kind: dirichlet
alpha: 1.0
laziness: false
min_rate: null
