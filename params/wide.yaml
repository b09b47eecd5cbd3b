# Reference study: all 79 setups, for the ranking. The instances are small enough for most hosts
# to complete generations, and span four size groups and four kinds of distance.
setups: paper
instances: [
  pr76, eil101, gr120, ch130, ch150, si175, rat195, d198, kroA200, gr202,
  tsp225, gr229, gil262, a280, lin318, rd400, gr431, pcb442, att532, rat575,
]
runs: 15
seed: 11
budget:
  per_city: 0.003
