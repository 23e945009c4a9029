# One of NetworkX's generators; a random one gives a new graph in each run
kind: networkx
name: petersen_graph # or a random one, such as watts_strogatz_graph
args: []
kwargs: {} # arguments by name, as in graph.kwargs.p=0.1,0.3
