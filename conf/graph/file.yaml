# Your own graph, or each graph of a file with several; - is standard input
kind: file
path: null
read_as: auto # for a plain table: matrix, edges, or arcs (one-sided edges)
columns: null # of a table, the two ends and perhaps the weight, as A,B
