# Your own graph, or each graph of a file with several; - is standard input
kind: file
path: null
read_as: auto # for a plain table: matrix, edges, or arcs (one-sided edges)
columns: null # of a table, the two ends and perhaps the weight, as A,B
header: null # true or false, where a table's first line could be data or not
decimal: null # point or comma, where nothing shows what 1,500 is
exact_names: false # true if names such as Ada and ada are two vertices
