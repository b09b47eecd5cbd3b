# Reference study: Figure 5. One long run is worth more here than three short ones, since
# MA(16+64) takes minutes to complete its first generation, and C14 cannot be tested without that.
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
runs: 1
seed: 13
budget:
  per_city: 0.02
notebooks: [run_study, large_instances, verdicts]
