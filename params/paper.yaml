# The paper's full protocol: 79 setups x 110 instances x 30 runs, up to 260,700 CPU-hours.
setups: paper
instances: paper
runs: 30
seed: 1
budget:
  seconds: 3600
  max_fe: 30 n^3
  max_de: 30 n^4
