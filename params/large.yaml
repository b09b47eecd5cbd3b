# Reference study: Figure 5. Hosts with FSM**, and MA(16+64), complete no generation on these
# instances at any budget that a few CPU-hours allow.
setups:
  - PACO(3,10)-LK10-MNS
  - PACO(3,25)-FSM**-LK10
  - PACO(3,10)-MNS
  - PACO(3,10)-FSM**
  - MA(2,8)-LK10-MNS
  - MA(16+64)-FSM**-LK10
  - MA(16+64)-MNS
  - MA(2+8)-FSM**
instances: {min_cities: 8192, max_cities: 32767}
runs: 3
seed: 13
budget:
  per_city: 0.006
notebooks: [run_study, large_instances, verdicts]
