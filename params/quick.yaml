# All of the paper's setups in a few minutes on two cores. With 79 setups, 15 runs are the fewest
# for which a pairwise test can be significant.
setups: paper
instances: [eil51, st70, pr76, kroA100, ch130, kroA200]
runs: 15
seed: 1
budget:
  per_city: 0.0008
