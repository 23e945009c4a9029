# The paper's: independent U(0, 1) weights, each row divided by its sum
kind: uniform
laziness: false # true draws p_xx like one more rate; a number fixes every p_xx
min_rate: null # a row with a smaller rate is redrawn; min(0.001, 2.5 / degree²)
