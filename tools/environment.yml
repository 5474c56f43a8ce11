# What the tests need, for a system on which tools/check cannot install Debian's packages.
name: fieldwise
channels: [conda-forge]
dependencies:
  - qgis>=3.40,<4  # For macOS, conda-forge has none after 3.40.
  - scipy
  - matplotlib-base
  - numba
  - distributed
  - scikit-image
  - hypothesis
  - markdown-it-py
  - pytest
  - pytest-xdist
  - pip
  - setuptools
  - wheel
