# Part D of the reference runs: Figure 5, with the paper's whole budget.
setups:
  - PACO(3,10)-LK10-MNS[denn=published]
  - PACO(3,25)-FSM**-LK10[denn=published]
  - PACO(3,10)-MNS[denn=published]
  - PACO(3,10)-FSM**[denn=published]
  - MA(2,8)-LK10-MNS[denn=published]
  - MA(16+64)-FSM**-LK10[denn=published]
  - MA(16+64)-MNS[denn=published]
  - MA(2+8)-FSM**[denn=published]
instances: {min_cities: 8192, max_cities: 32767}
runs: 2
seed: 2016
budget:
  paper_seconds: 3600
  max_fe: 30 n^3
  max_de: 30 n^4
