# A chain of cliques, each glued to the next at a vertex
kind: wedge
cliques: [4, 5, 2, 3] # graph.cliques.0 is its first entry
