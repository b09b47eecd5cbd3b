# Part H of the reference runs: further setups and variants, with the paper's whole budget.
setups:
  # What claims C7 and C11 need besides part B
  - LK5
  - LK20
  - LK30
  - LK40
  - LKn
  - LK30-FSM**
  - LK30-MNS
  - FSM**-LK30
  - MNS-LK30
  - LK40-FSM**
  - LK40-MNS
  - FSM**-LK40
  - MNS-LK40
  - LKn-FSM**
  - LKn-MNS
  - FSM**-LKn
  - MNS-LKn
  - PACO(3,10)-LKn[denn=published]
  - MA(16+64)-LKn[denn=published]
  - PACO(3,10)-FSM**-LK10[denn=published]
  - PACO(5,10)-FSM**-LK10[denn=published]
  # The intended kick, for the twelve shares and the four conclusions
  - MNS[kick=uniform]
  - MNS-LK10[kick=uniform]
  - MNS-FSM**[kick=uniform]
  - LK10[kick=uniform]
  - FSM**[kick=uniform]
  - LK10-MNS[kick=uniform]
  - FSM**-LK10[kick=uniform]
  - PACO(3,10)-MNS[kick=uniform,denn=published]
  - MA(2,8)-LK10-MNS[kick=uniform,denn=published]
  - PACO(3,25)-FSM**-LK10[kick=uniform,denn=published]
  - MA(16+64)-FSM**-LK10[kick=uniform,denn=published]
  - PACO(3,10)-LK10-MNS[kick=uniform,denn=published]
  - FSM**-MNS[kick=uniform]
  - PACO(3,10)-FSM**[kick=uniform,denn=published]
  - MA(16+64)-MNS[kick=uniform,denn=published]
  - MA(2+8)-FSM**[kick=uniform,denn=published]
  # Other readings of MNS in a host
  - PACO(3,10)-MNS[denn=published,refine_tries=1]
  - MA(16+64)-MNS[denn=published,refine_tries=1]
  - PACO(3,10)-MNS[denn=published,pheromone=symmetric]
instances: {min_cities: 101, max_cities: 200}
runs: 1
seed: 2016
budget:
  paper_seconds: 3600
  max_fe: 30 n^3
  max_de: 30 n^4
