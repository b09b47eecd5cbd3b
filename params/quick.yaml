# All of the paper's setups in a few minutes on two cores. With 79 setups, 15 runs are the fewest
# for which a pairwise test can be significant.
setups: paper
instances: [eil51, pr76, eil101, ch130, ch150, a280]
runs: 15
seed: 1
budget:
  per_city: 0.0007  # at most 654 CPU-seconds in all
