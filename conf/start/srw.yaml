# The simple random walk
kind: srw
laziness: false
min_rate: null
