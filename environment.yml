# conda env create -f environment.yml    (run it in this folder; mamba and micromamba work too)
name: tsplab
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.14
  - anywidget>=0.9.13
  - chardet>=7.4.3
  - cloudpickle>=3.0
  - dask-core>=2024.1
  - defusedxml>=0.7.1
  - distributed>=2024.1
  - highspy>=1.12
  - ipykernel>=6.29
  - ipython>=8.18
  - ipywidgets>=8.1
  - jinja2>=3.1.2
  - joblib>=1.3
  - jupyter_client>=8.6
  - jupyterlab>=4.0.9
  - lazy-loader>=0.4
  - locket>=1.0
  - matplotlib-base>=3.10.7
  - nbclient>=0.9
  - nbformat>=5.9
  - numba=0.68
  - numpy>=2.0
  - openpyxl>=3.1.3
  - pandas>=2.2.2
  - papermill>=2.6
  - platformdirs>=4.0
  - pyarrow>=16
  - pyyaml>=6.0.1
  - pyzmq>=25.1
  - scipy>=1.15
  - seaborn-base>=0.13.2
  - tqdm>=4.66
  - traitlets>=5.14
  - pip>=23.2
  - pip:
      # Not on conda-forge. It brings its own old networkx and tabulate, so they are not listed above.
      - tsplib95==0.7.1
      - --editable .[dev]
