# Reference study: the paper's future work, and hybrids of OrLK, against the paper's best.
setups:
  # The paper's
  - LK10
  - FSM**
  - LK10-MNS
  - FSM**-LK10
  - PACO(3,10)-LK10-MNS
  - PACO(3,10)-FSM**-LK10
  - MA(2+8)-LK10-MNS
  - MA(2+8)-FSM**-LK10
  - MA(16+64)-FSM**-LK10
  # Three-way hybrids
  - FSM**-LK10-MNS
  - LK10-FSM**-MNS
  - PACO(3,10)-FSM**-LK10-MNS
  - MA(2+8)-FSM**-LK10-MNS
  # Tabu search
  - TS
  - LK10-TS
  - TS-LK10
  - FSM**-TS
  - PACO(3,10)-TS
  - PACO(3,10)-LK10-TS
  # Adaptive hosts
  - PACO(3,10)-Adaptive(LK10|FSM**|MNS)
  - MA(2+8)-Adaptive(LK10|FSM**|MNS)
  # OrLK
  - OrLK
  - OrLK-MNS
  - FSM**-OrLK
  - PACO(3,10)-OrLK
  - PACO(3,10)-OrLK-MNS
  - MA(2+8)-OrLK
instances: [
  ch150, si175, rat195, d198, kroA200, tsp225, gr229, gil262,
  a280, lin318, rd400, gr431, pcb442, att532, rat575,
]
runs: 15
seed: 15
budget:
  per_city: 0.003
notebooks: [run_study, future_work]
