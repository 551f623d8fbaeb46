#!/bin/sh
# Checks that the library compiles for other targets without a warning. It links nothing, and so needs no SDK.
#
#   check.sh TARGET_DIR TRIPLE...
set -eu

mkdir -p "$1"
target=$(cd "$1" && pwd)
shift
unset MAKEFLAGS
for triple; do
    (
        # shellcheck source=packaging/cross/toolchain.sh
        . packaging/cross/toolchain.sh
        find_rust build_std check std
        "${CARGO:-cargo}" rustc --quiet --locked --lib --crate-type rlib --profile check --target "$triple" \
            --target-dir "$target/platforms" -- -D warnings
    )
    echo "The library compiles for $triple."
done
