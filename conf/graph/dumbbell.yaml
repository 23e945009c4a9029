# Two cliques joined by a bridge
kind: dumbbell
cliques: [5, 5]
