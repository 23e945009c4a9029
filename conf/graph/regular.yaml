# A new random d-regular graph for every run
kind: regular
n: 10
d: 3
connected: false # true draws again until the graph is connected
