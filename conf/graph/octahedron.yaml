# The octahedron
kind: octahedron
