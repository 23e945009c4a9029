# Your weights (by default the graph file's), each times 1 + scale · U(-1, 1)
kind: file
path: null
read_as: auto # as graph.read_as, for this path
scale: 0.01 # 0 gives the weights themselves
