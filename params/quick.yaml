# All of the paper's setups in a few minutes on two cores. With 79 setups, 15 runs are the fewest
# for which a pairwise test can be significant. The paper's clock is a model of the authors' Java
# that counts work, so every machine finds the same tours and the same ranking.
setups: paper
instances: [eil51, pr76, eil101, ch130, ch150, a280]
runs: 15
seed: 1
budget:
  paper_seconds: 0.2
