#!/bin/sh
# Tests the library for another platform. mk/cross.mk runs it from the top of the source tree, once this machine's
# package is built.
#
#   test.sh TARGET_DIR TRIPLE RUST_TEST...
set -eu

target=$(cd "$1" && pwd) triple=$2
shift 2
rust_tests=$* host_cc=$CC host=$target/packaged/host work=$target/cross/work/$triple
profiles=$PWD/tests/vectors/profiles.txt
unset MAKEFLAGS LD OBJCOPY NM AR TRILATTICE_BACKEND
rm -rf "$work"
mkdir -p "$work"

step() { echo "== $triple, at $(date +%T): $*"; }

# Every C program is built against the archive that a user would get.
unpack_dist() {
    step "make dist"
    env -u CC COMMAND_OPT_LEVEL=0 make -s dist TARGET_DIR="$target" DIST_DIR="$work" \
        RUST_TARGET="$triple" WITH_COMMAND="$1"
    # So that `make install` does not take an unoptimised command for the real one.
    [ "$1" = no ] || rm "$target/packaged/$triple/complete"
    for archive in "$work"/trilattice-*; do
        case $archive in
        *.zip) "$PYTHON" -m zipfile --extract "$archive" "$work" && sdk=${archive%.zip} ;;
        *) tar -xzf "$archive" -C "$work" && sdk=${archive%.tar.gz} ;;
        esac
    done
    # shellcheck source=packaging/cross/toolchain.sh
    . packaging/cross/toolchain.sh
    find_runner
}

# compile PROGRAM COMPILER ARGUMENT...
compile() {
    program=$work/$1 compiler=$2
    shift 2
    $compiler -std=c11 -O1 -ffp-contract=off -Wall -Wextra -Wpedantic -Werror -I"$sdk/include" "$@" -lm -o "$program"
}

# c_programs BACKEND LINK_OPTION...: an empty BACKEND leaves the choice to the library.
c_programs() {
    backend=$1
    shift
    step "C programs"
    compile "exchange$exe" "$CC" packaging/cross/exchange.c "$@"
    compile "promises$exe" "$CC" packaging/cross/promises.c "$@"
    TRILATTICE_BACKEND=$backend "$run" "$work/exchange$exe" check "$work/from-host" "$profiles" ${backend:+"$backend"}
    TRILATTICE_BACKEND=$backend "$run" "$work/promises$exe"
}

# The target's library opens what this machine's wrote, and then the other way round.
exchange() {
    # shellcheck disable=SC2046 # A list of options.
    compile host-exchange "$host_cc" packaging/cross/exchange.c "$host/libtrilattice.a" $(cat "$host/system-libs")
    "$work/host-exchange" write "$work/from-host" "$profiles"
    c_programs "$@"
    "$run" "$work/exchange$exe" write "$work/from-target" "$profiles"
    "$work/host-exchange" check "$work/from-target" "$profiles"
}

# The examples all build, and the login runs.
examples() {
    step "examples"
    for source in examples/c/*.c; do
        compile "$(basename "$source" .c)$exe" "$CC" "$source" "$@"
    done
    "$run" "$work/login$exe"
}

# The programs in c_tests that do not replace functions of glibc, and so can run on musl.
posix_hosts() {
    step "hosts"
    for name in cancelled fork no_descriptors shared_handle thread_locals; do
        compile "$name" "$CC" -D_GNU_SOURCE "c_tests/$name.c" c_tests/support/calls.c c_tests/support/check.c \
            c_tests/support/world.c "$@"
        "$run" "$work/$name"
    done
}

# cargo_test ARGUMENT...: overflow is still checked, and the stack wipe has the size that is shipped.
cargo_test() {
    step "Rust tests"
    "$CARGO" test --locked --no-fail-fast --target "$triple" --target-dir "$target/cross" \
        --config 'target."cfg(all())".rustflags=["--cfg=cross_test"]' --config profile.dev.incremental=false \
        --config profile.dev.debug-assertions=false --config profile.dev.overflow-checks=true "$@"
}

# pure_rust_tests OPT_LEVEL [--lib]: under emulation, optimising saves more time than it takes.
pure_rust_tests() {
    level=$1
    shift
    # shellcheck disable=SC2046,SC2086 # A list of options.
    cargo_test --config "profile.dev.opt-level=$level" "$@" $(printf -- '--test %s ' $rust_tests) -- \
        $([ -n "${SLOW:-}" ] || echo --skip slow_)
}

exe=
case $triple in
aarch64-*)
    unpack_dist no
    exchange neon -L"$sdk/lib" -ltrilattice -Wl,-rpath,"$sdk/lib"
    c_programs scalar -L"$sdk/lib" -ltrilattice -static
    # The unit tests compare back ends, and only this target has one of its own.
    pure_rust_tests 1 --lib
    ;;
armv7-*)
    unpack_dist no
    exchange scalar -L"$sdk/lib" -ltrilattice -Wl,-rpath,"$sdk/lib"
    c_programs scalar -L"$sdk/lib" -ltrilattice -static
    pure_rust_tests 1
    ;;
*-musl)
    unpack_dist no
    exchange '' -L"$sdk/lib" -ltrilattice -Wl,-rpath,"$sdk/lib"
    posix_hosts -L"$sdk/lib" -ltrilattice -Wl,-rpath,"$sdk/lib"
    c_programs scalar -L"$sdk/lib" -ltrilattice -static
    posix_hosts -L"$sdk/lib" -ltrilattice -static
    examples -L"$sdk/lib" -ltrilattice -static
    pure_rust_tests 0
    ;;
*-windows-*)
    unpack_dist yes
    exe=.exe
    cp "$sdk/bin/trilattice.dll" "$work"
    exchange '' -L"$sdk/lib" -ltrilattice
    c_programs scalar -L"$sdk/lib" -ltrilattice
    examples -L"$sdk/lib" -ltrilattice
    step "command"
    "$PYTHON" packaging/cross/command.py "$work" "$host/trilattice" "$run" "$sdk/bin/trilattice.exe"
    pure_rust_tests 0
    ;;
wasm32-*)
    unpack_dist no
    exe=.wasm
    export TRILATTICE_WASM="$sdk/lib/trilattice.wasm"
    find_wasi_cc
    # The programs share the module's memory, above all that it has at first, and import its functions.
    exchange scalar -Wl,--import-memory,--allow-undefined,--global-base=8388608,-z,stack-size=1048576
    # The test harness takes no arguments here and starts no threads, so this is the one program that it can run.
    cargo_test --config profile.dev.opt-level=0 --test platform
    ;;
esac
step "passed"
