# Every connected graph on n ≤ 7 vertices, one point each
kind: atlas
n: 5
