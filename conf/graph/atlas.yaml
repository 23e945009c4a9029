# Every connected graph on n ≤ 9 vertices (mixed: n ≤ 5), one point each
kind: atlas
n: 5
mixed: false # true: every weakly connected graph, with one-sided edges too
