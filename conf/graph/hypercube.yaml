# The hypercube of dimension d
kind: hypercube
d: 3
