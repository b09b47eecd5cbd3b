# Part G of the reference runs: the five hosts whose share at the optimum the paper gives.
setups:
  - PACO(3,10)-MNS[denn=published]
  - MA(2,8)-LK10-MNS[denn=published]
  - PACO(3,25)-FSM**-LK10[denn=published]
  - MA(16+64)-FSM**-LK10[denn=published]
  - PACO(3,10)-LK10-MNS[denn=published]
instances: {min_cities: 501, max_cities: 1100}
runs: 1
seed: 2016
budget:
  paper_seconds: 3600
  max_fe: 30 n^3
  max_de: 30 n^4
