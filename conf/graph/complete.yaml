# The complete graph
kind: complete
n: 6
