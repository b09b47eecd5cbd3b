# Part E of the reference runs: the twelve setups whose share at the optimum the paper gives.
setups:
  - MNS
  - MNS-LK10
  - MNS-FSM**
  - LK10
  - FSM**
  - LK10-MNS
  - FSM**-LK10
  - PACO(3,10)-MNS[denn=published]
  - MA(2,8)-LK10-MNS[denn=published]
  - PACO(3,25)-FSM**-LK10[denn=published]
  - MA(16+64)-FSM**-LK10[denn=published]
  - PACO(3,10)-LK10-MNS[denn=published]
instances: {min_cities: 201, max_cities: 500}
runs: 2
seed: 2016
budget:
  paper_seconds: 3600
  max_fe: 30 n^3
  max_de: 30 n^4
