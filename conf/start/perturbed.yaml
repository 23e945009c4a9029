# The simple random walk, each rate times 1 + scale · U(-1, 1)
kind: perturbed
scale: 0.1
laziness: false
min_rate: null
