# The octahedron: the cycle 0, 1, 2, 3 and the poles 4, 5
kind: octahedron
