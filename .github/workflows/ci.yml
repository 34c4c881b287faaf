name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  # Every check, with Ipopt: the slow tests, the linters, the manual and the installs.
  test:
    runs-on: ubuntu-latest
    strategy:
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - uses: mamba-org/setup-micromamba@v2
      - run: bash .ci/run

  # The README's two commands. On Python 3.14 they do without Ipopt.
  readme:
    runs-on: ${{ matrix.os }}
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, python: "3.12" }
          - { os: ubuntu-latest, python: "3.14" }
          - { os: macos-latest, python: "3.11" }
          - { os: macos-latest, python: "3.14" }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: python3 -m venv .venv && .venv/bin/pip install -e ".[ac]" && .venv/bin/gridrel run examples/rts79_wind.rel
      - if: matrix.python != '3.14'
        run: .venv/bin/python -c "import cyipopt"
      - run: python3 -m venv .venv && .venv/bin/pip install -e ".[ac,dev]" && .venv/bin/pytest -n 2

  readme-windows:
    runs-on: windows-latest
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.14"]
    env:
      PY_PYTHON: ${{ matrix.python }} # the version that the launcher `py` starts
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      # One step for each line, as PowerShell carries on after a program fails.
      - run: py -m venv .venv
      - run: .venv\Scripts\pip install -e ".[ac]"
      - run: .venv\Scripts\gridrel run examples\rts79_wind.rel
      - if: matrix.python != '3.14'
        run: .venv\Scripts\python -c "import cyipopt"
      - run: .venv\Scripts\pip install -e ".[ac,dev]"
      - run: .venv\Scripts\pytest -n 2

  # The lowest version of each dependency that pyproject.toml allows.
  lowest:
    runs-on: ${{ matrix.os }}
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python -m pip install uv
      - run: uv venv --python 3.11
      - run: uv pip install --resolution lowest-direct -e ".[ac,test]"
      - run: uv run --no-sync python -c "import cyipopt"
      - run: uv run --no-sync pytest -n 2
