# Your weights (by default the graph file's), each times 1 + scale · U(-1, 1)
kind: file
path: null
scale: 0.01 # 0 gives the weights themselves
