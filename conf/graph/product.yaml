# The Cartesian product of cliques
kind: product
cliques: [3, 4]
