# Part F of the reference runs: all 79 setups for 1/100 of the paper's hour, for the ranking.
# Of the 67 instances with 50 to 1,100 cities, sorted by size and name, these are 24 at even steps.
setups:
  - LK5
  - LK10
  - LK20
  - LK30
  - LK40
  - LKn
  - FSM**
  - MNS
  - LK5-FSM**
  - LK5-MNS
  - LK10-FSM**
  - LK10-MNS
  - LK20-FSM**
  - LK20-MNS
  - LK30-FSM**
  - LK30-MNS
  - LK40-FSM**
  - LK40-MNS
  - LKn-FSM**
  - LKn-MNS
  - FSM**-LK5
  - FSM**-LK10
  - FSM**-LK20
  - FSM**-LK30
  - FSM**-LK40
  - FSM**-LKn
  - FSM**-MNS
  - MNS-LK5
  - MNS-LK10
  - MNS-LK20
  - MNS-LK30
  - MNS-LK40
  - MNS-LKn
  - MNS-FSM**
  - MA(2,4)-LKn[denn=published]
  - MA(2,4)-FSM**[denn=published]
  - MA(2,4)-MNS[denn=published]
  - MA(2,4)-LK10-MNS[denn=published]
  - MA(2,4)-FSM**-LK10[denn=published]
  - MA(2+4)-LKn[denn=published]
  - MA(2+4)-FSM**[denn=published]
  - MA(2+4)-MNS[denn=published]
  - MA(2+4)-LK10-MNS[denn=published]
  - MA(2+4)-FSM**-LK10[denn=published]
  - MA(2,8)-LKn[denn=published]
  - MA(2,8)-FSM**[denn=published]
  - MA(2,8)-MNS[denn=published]
  - MA(2,8)-LK10-MNS[denn=published]
  - MA(2,8)-FSM**-LK10[denn=published]
  - MA(2+8)-LKn[denn=published]
  - MA(2+8)-FSM**[denn=published]
  - MA(2+8)-MNS[denn=published]
  - MA(2+8)-LK10-MNS[denn=published]
  - MA(2+8)-FSM**-LK10[denn=published]
  - MA(16,64)-LKn[denn=published]
  - MA(16,64)-FSM**[denn=published]
  - MA(16,64)-MNS[denn=published]
  - MA(16,64)-LK10-MNS[denn=published]
  - MA(16,64)-FSM**-LK10[denn=published]
  - MA(16+64)-LKn[denn=published]
  - MA(16+64)-FSM**[denn=published]
  - MA(16+64)-MNS[denn=published]
  - MA(16+64)-LK10-MNS[denn=published]
  - MA(16+64)-FSM**-LK10[denn=published]
  - PACO(3,10)-LKn[denn=published]
  - PACO(3,10)-FSM**[denn=published]
  - PACO(3,10)-MNS[denn=published]
  - PACO(3,10)-LK10-MNS[denn=published]
  - PACO(3,10)-FSM**-LK10[denn=published]
  - PACO(3,25)-LKn[denn=published]
  - PACO(3,25)-FSM**[denn=published]
  - PACO(3,25)-MNS[denn=published]
  - PACO(3,25)-LK10-MNS[denn=published]
  - PACO(3,25)-FSM**-LK10[denn=published]
  - PACO(5,10)-LKn[denn=published]
  - PACO(5,10)-FSM**[denn=published]
  - PACO(5,10)-MNS[denn=published]
  - PACO(5,10)-LK10-MNS[denn=published]
  - PACO(5,10)-FSM**-LK10[denn=published]
instances: [
  eil51, st70, gr96, kroB100, kroD100, eil101, gr120, ch130, pr144, kroB150, si175, d198,
  kroB200, tsp225, gil262, pr299, fl417, pcb442, ali535, u574, p654, u724, pr1002, vm1084,
]
runs: 5
seed: 2016
budget:
  paper_seconds: 36
  max_fe: 30 n^3
  max_de: 30 n^4
