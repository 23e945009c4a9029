# One of NetworkX's deterministic generators, with its arguments
kind: networkx
name: petersen_graph # any that takes no seed
args: []
