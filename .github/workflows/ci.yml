name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    name: ${{ matrix.command }} (PostgreSQL ${{ matrix.postgres }})
    runs-on: ubuntu-latest
    # Debian 12 with git and, for the example application, Node.js.
    container:
      image: node:20-bookworm
      options: --init
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        postgres: [15]
        command:
          - make test
          - make lint
          - make test-sanitize TESTS="regress isolation tap"
          - make demo
          - make bench SCALE=smallest
          - examples/api/check
          - examples/frameworks/rails/check
          - examples/frameworks/django/check
          - examples/frameworks/drizzle/check
          - make test-packages
        include:
          - postgres: 17
            command: make lint CHECKS=warnings && make test TESTS="regress isolation parallel"
          - postgres: 18
            command: make lint CHECKS=warnings && make test TESTS="regress isolation parallel"
    env:
      PG_CONFIG: /usr/lib/postgresql/${{ matrix.postgres }}/bin/pg_config
    steps:
      - uses: actions/checkout@v4
      - name: Trust the checkout, which belongs to the runner's user
        run: git config --global --add safe.directory '*'
      - name: Add the PostgreSQL project's packages
        if: matrix.postgres != 15
        run: |
          scripts/install-packages postgresql-common gnupg
          /usr/share/postgresql-common/pgdg/apt.postgresql.org.sh -y
      - run: ${{ matrix.command }}
      - uses: actions/upload-artifact@v4
        if: failure()
        with:
          name: test-output-${{ strategy.job-index }}
          path: test-output/
          if-no-files-found: ignore
