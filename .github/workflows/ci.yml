name: CI

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 5 * * 1" # Advisories appear without a commit.

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    # Debian, because Ubuntu's chromium package is a snap.
    container:
      image: rust:1.95-trixie
      options: --privileged # The rehearsal makes a network namespace.
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # The last release's programs are checked too.
      - run: git config --global --add safe.directory "$PWD"
      - run: .ci/run
      - name: Advisories
        run: PATH="$HOME/.cache/airside/bin:$PATH" cargo deny check advisories
