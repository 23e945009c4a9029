# Each row from Dirichlet(alpha); even for alpha = 1 this differs from uniform
kind: dirichlet
alpha: 1.0
laziness: false
min_rate: 0 # a row with a smaller rate is redrawn, which changes the law
