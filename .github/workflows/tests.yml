name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash -el {0}
    env:
      QT_QPA_PLATFORM: offscreen
      PYTHONUTF8: "1"
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
        with:
          environment-file: tools/environment.yml
          cache-environment: true
      - name: Install a display for the dock's tests
        if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install --yes xvfb xauth xdotool fonts-dejavu-core
      - name: Test the core
        run: python -m pytest --quiet --numprocesses auto --ignore tests/plugin
        env:
          OPENBLAS_NUM_THREADS: "1"
      - name: Test the plugin in QGIS
        if: ${{ !cancelled() }}
        run: python -m pytest --quiet tests/plugin

  zip:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - name: Lint
        run: pipx run pre-commit run --all-files
      - name: Build the ZIP
        run: tools/build-zip
      - uses: actions/upload-artifact@v4
        with:
          name: plugin
          path: dist/*.zip
          if-no-files-found: error
