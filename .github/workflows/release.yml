# For a version's tag: builds the archives and the wheels, and drafts a release that has them.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  package:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { host: ubuntu-24.04, system: linux-x86_64, kinds: server viewer wheel }
          - { host: ubuntu-24.04, system: linux-aarch64, kinds: server viewer wheel }
          - { host: ubuntu-24.04, system: windows-x86_64, kinds: viewer wheel }
          - { host: macos-15, system: macos-aarch64, kinds: viewer wheel }
          - { host: macos-15, system: macos-x86_64, kinds: viewer wheel }
    runs-on: ${{ matrix.host }}
    env:
      KINDS: ${{ matrix.kinds }}
      SYSTEM: ${{ matrix.system }}
      RUSTUP_TOOLCHAIN: "1.95"
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - run: for kind in $KINDS; do scripts/package "$kind-$SYSTEM"; done
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.system }}
          path: |
            target/archives/*
            target/wheels/*.whl

  draft:
    if: github.ref_type == 'tag'
    needs: package
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" --draft --repo "$GITHUB_REPOSITORY" archives/* wheels/*
        env:
          GH_TOKEN: ${{ github.token }}
