# Reference study: the setups of Figures 3 and 4, and auto, on all of the paper's instances.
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
  - PACO(3,10)-LK10-MNS
  - PACO(3,25)-FSM**-LK10
  - PACO(3,10)-MNS
  - PACO(3,10)-FSM**
  - MA(2,8)-LK10-MNS
  - MA(16+64)-FSM**-LK10
  - MA(16+64)-MNS
  - MA(2+8)-FSM**
  - auto
instances: paper
runs: 3
seed: 12
budget:
  per_city: 0.003
  cap: 3
notebooks: [run_study, ls_hybrids, ec_hybrids, verdicts]
