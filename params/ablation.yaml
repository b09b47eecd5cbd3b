# Reference study: what the six switches change.
setups:
  # Figure 3's setups, and four guests in each host, as the authors' code has them
  - LK10
  - FSM**
  - MNS
  - LK10-FSM**
  - LK10-MNS
  - FSM**-LK10
  - FSM**-MNS
  - MNS-LK10
  - MNS-FSM**
  - PACO(3,10)-MNS
  - PACO(3,10)-FSM**
  - PACO(3,10)-LK10-MNS
  - PACO(3,10)-FSM**-LK10
  - MA(2+8)-MNS
  - MA(2+8)-FSM**
  - MA(2+8)-LK10-MNS
  - MA(2+8)-FSM**-LK10
  # The same with the kick that the code's comments intend
  - LK10[kick=uniform]
  - FSM**[kick=uniform]
  - MNS[kick=uniform]
  - LK10-FSM**[kick=uniform]
  - LK10-MNS[kick=uniform]
  - FSM**-LK10[kick=uniform]
  - FSM**-MNS[kick=uniform]
  - MNS-LK10[kick=uniform]
  - MNS-FSM**[kick=uniform]
  - PACO(3,10)-MNS[kick=uniform]
  - PACO(3,10)-FSM**[kick=uniform]
  - PACO(3,10)-LK10-MNS[kick=uniform]
  - PACO(3,10)-FSM**-LK10[kick=uniform]
  - MA(2+8)-MNS[kick=uniform]
  - MA(2+8)-FSM**[kick=uniform]
  - MA(2+8)-LK10-MNS[kick=uniform]
  - MA(2+8)-FSM**-LK10[kick=uniform]
  # The other five switches, on setups that they apply to
  - LK10[lk_removals=both]
  - LK10-MNS[lk_removals=both]
  - PACO(3,10)-LK10-MNS[lk_removals=both]
  - LK10[lk_order=nearest]
  - LK10-MNS[lk_order=nearest]
  - PACO(3,10)-LK10-MNS[lk_order=nearest]
  - PACO(3,10)-LK10-MNS[denn=published]
  - MA(2+8)-LK10-MNS[denn=published]
  - PACO(3,10)-LK10-MNS[refine_tries=1]
  - MA(2+8)-LK10-MNS[refine_tries=1]
  - PACO(3,10)-LK10-MNS[pheromone=symmetric]
  - PACO(3,10)-MNS[pheromone=symmetric]
instances: [
  gr120, ch130, ch150, si175, rat195, d198, kroA200, gr202,
  tsp225, gr229, gil262, a280, lin318, rd400, pcb442,
]
runs: 15
seed: 14
budget:
  per_city: 0.003
notebooks: [run_study, why_order_matters]
