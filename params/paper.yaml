# The paper's full protocol: 79 setups x 110 instances x 30 runs, each for an hour on the paper's
# clock, which is a model of the authors' Java. The presets paper-a to paper-h are the parts of it
# that two cores can afford.
setups: paper
instances: paper
runs: 30
seed: 1
budget:
  paper_seconds: 3600
  max_fe: 30 n^3
  max_de: 30 n^4
