# Part A of the reference runs: the setups of Figures 3 and 4, exactly as in the paper.
setups:
  - LK10
  - FSM**
  - MNS
  - LK10-FSM**
  - LK10-MNS
  - FSM**-LK10
  - FSM**-MNS
  - MNS-LK10
  - MNS-FSM**
  - PACO(3,10)-LK10-MNS[denn=published]
  - PACO(3,25)-FSM**-LK10[denn=published]
  - PACO(3,10)-MNS[denn=published]
  - PACO(3,10)-FSM**[denn=published]
  - MA(2,8)-LK10-MNS[denn=published]
  - MA(16+64)-FSM**-LK10[denn=published]
  - MA(16+64)-MNS[denn=published]
  - MA(2+8)-FSM**[denn=published]
instances: {max_cities: 100}
runs: 30
seed: 2016
budget:
  paper_seconds: 3600
  max_fe: 30 n^3
  max_de: 30 n^4
