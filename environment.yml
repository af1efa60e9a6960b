# For conda and Binder.
name: vfi-course
channels:
  - conda-forge
dependencies:
  - python=3.12
  - numpy
  - scipy
  - numba
  - matplotlib
  - jupyterlab
  - pip
  - pip:
      - -e .
