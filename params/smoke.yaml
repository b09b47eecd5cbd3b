# Checks that everything works, and supports no conclusions. The budget is counted, so every
# machine finds the same tours.
setups: paper
instances: [berlin52, kroA100, ch130]
runs: 2
seed: 1
budget:
  max_de: 1000 n^2
