# The paper's: uniform weights, rows normalised
kind: uniform
laziness: false
min_rate: null
