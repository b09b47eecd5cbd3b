# conda env create -f environment.yml    (run it in this folder; mamba and micromamba work too)
name: tsplab
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.14
  - charset-normalizer
  - cloudpickle
  - dask-core
  - defusedxml
  - distributed
  - ipywidgets
  - jinja2
  - jupyterlab
  - locket
  - matplotlib-base
  - numba=0.68
  - numpy
  - openpyxl
  - pandas
  - papermill
  - platformdirs
  - pyarrow
  - pyyaml
  - scipy
  - seaborn-base
  - tqdm
  - pip
  - pip:
      # Not on conda-forge. It brings its own old networkx and tabulate, so they are not listed above.
      - tsplib95==0.7.1
      - --editable .[dev]
