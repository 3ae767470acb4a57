name: Tests

on: [push, pull_request]

permissions:
  contents: read

jobs:
  tox:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, python: "3.13", env: "test,codestyle,build_docs,build" }
          - { os: ubuntu-latest, python: "3.11", env: "oldestdeps,kernel" }
          - { os: macos-latest, python: "3.12", env: test }
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - if: contains(matrix.env, 'kernel')
        run: sudo apt-get update && sudo apt-get install -y clang gcc-aarch64-linux-gnu qemu-user
      - run: pip install tox && tox -e ${{ matrix.env }}
