# Your own graph, or each graph of a graph6 file
kind: file
path: null
read_as: auto
