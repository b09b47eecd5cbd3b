NAME : ten_towns
COMMENT : Made up for the tests. The ids start at 11, so that they cannot pass for positions.
TYPE : TSP
DIMENSION : 10
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
11 0 0
12 300 100
13 100 0
14 200 200
15 0 200
16 300 0
17 100 200
18 200 0
19 0 100
20 300 200
EOF
