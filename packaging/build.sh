#!/bin/sh
# Builds what is installed, in TARGET_DIR/packaged. `make package` runs it from the top of the source tree.
#
#   build.sh TARGET_DIR SONAME yes|no [RUST_TARGET]
#
# The libraries differ from those of `cargo build` in having link-time optimisation, a SONAME, and no symbols but
# tri_*. The third argument says whether to build the command.
set -eu
# Cargo would try to join a parallel make's job server, which is closed to it.
unset MAKEFLAGS

mkdir -p "$1"
target=$(cd "$1" && pwd) soname=$2 with_command=$3 triple=${4:-}
cargo=${CARGO:-cargo} CC=${CC:-cc}
out=$target/packaged/${triple:-host} cache=$target/packaged/cargo
if [ -n "$triple" ]; then
    # shellcheck source=packaging/cross/toolchain.sh
    . packaging/cross/toolchain.sh
fi

mkdir -p "$out"
work=$(mktemp -d "$out/work.XXXXXX")
trap 'rm -rf "$work"' EXIT
echo "$with_command" >"$work/complete"

# The compiler knows which binutils go with it, also when it is a cross compiler.
tool() { $CC -print-prog-name="$1"; }
strip_into() { "${OBJCOPY:-$(tool objcopy)}" --strip-unneeded "$1" "$work/$(basename "$1")"; }

# compile CRATE_TYPES RUSTC_OPTION...: cargo leaves out link-time optimisation when an rlib is among the types.
compile() {
    types=$1
    shift
    "$cargo" rustc --release --locked --lib --crate-type "$types" --target-dir "$cache" ${triple:+--target "$triple"} \
        --config 'profile.release.lto="fat"' --message-format json-render-diagnostics -- "$@" >"$work/messages"
    built=$cache/$triple/release
}

for_elf() {
    ld=${LD:-$(tool ld)} objcopy=${OBJCOPY:-$(tool objcopy)} nm=${NM:-$(tool nm)} ar=${AR:-$(tool ar)}
    compile cdylib,staticlib -C "link-arg=-Wl,-soname,$soname" --print "native-static-libs=$cache/${triple:-host}.libs"
    strip_into "$built/libtrilattice.so"

    # Rust's archive also defines its runtime and parts of libm. So it becomes one object, in which all but tri_* is
    # local. Section groups are dissolved, or a linker would drop ours in favour of another Rust library's.
    "$nm" -D --defined-only "$work/libtrilattice.so" | awk '$3 ~ /^tri_/ { print $3 }' >"$work/exports"
    # shellcheck disable=SC2046 # One option per symbol.
    "$ld" -r --gc-sections --force-group-allocation $(sed 's/^/--undefined=/' "$work/exports") \
        "$built/libtrilattice.a" -o "$work/trilattice.o"
    "$objcopy" --keep-global-symbols="$work/exports" --strip-debug \
        --remove-section=.llvmbc --remove-section=.llvmcmd "$work/trilattice.o"
    "$ar" rcsD "$work/libtrilattice.a" "$work/trilattice.o"
    rm "$work/exports" "$work/trilattice.o"

    # The compiler adds libc and its unwinder itself, and naming libgcc_s would break `cc -static`.
    tr ' ' '\n' <"$cache/${triple:-host}.libs" | grep -vxE -e '-lc|-lgcc_s|' | paste -s -d ' ' - >"$work/system-libs"
}

for_windows() {
    compile cdylib
    strip_into "$built/trilattice.dll"
    cp "$built/libtrilattice.dll.a" "$work"
    command=trilattice.exe
}

for_wasm() {
    compile cdylib -C strip=symbols
    cp "$built/trilattice.wasm" "$work"
}

# As for_elf, with the linker and objcopy that come with Rust, which handle every processor. The object also holds its
# own memcpy and floating-point routines, so it needs no C library and gives the same bits beside any.
for_firmware() {
    export CARGO_PROFILE_RELEASE_OPT_LEVEL=s
    compile staticlib
    roots=$(readelf --syms --wide "$built/libtrilattice.a" | awk '$8 ~ /^tri_/ { print "--undefined=" $8 }')
    # shellcheck disable=SC2086 # One option per symbol.
    LD_LIBRARY_PATH=$libraries "$lld" -flavor gnu -r --gc-sections --force-group-allocation $roots \
        "$built/libtrilattice.a" -o "$work/trilattice.o"
    LD_LIBRARY_PATH=$libraries "$objcopy" --wildcard '--keep-global-symbol=tri_*' --strip-debug \
        --remove-section=.llvmbc --remove-section=.llvmcmd "$work/trilattice.o"
    "${AR:-ar}" rcsD "$work/libtrilattice.a" "$work/trilattice.o"
    rm "$work/trilattice.o"
}

command=trilattice
case ${triple:-$($CC -dumpmachine)} in
*-windows-gnu | *-mingw32) for_windows ;;
wasm32-unknown-unknown) for_wasm ;;
*-none-*) for_firmware ;;
*darwin* | *apple* | *cygwin* | *windows* | wasm*)
    echo "Packaging is for ELF systems, firmware, MinGW and wasm32-unknown-unknown. Run 'make lib', and copy the library and include/." >&2
    exit 1
    ;;
*) for_elf ;;
esac

if [ "$with_command" = yes ]; then
    # `make cli` builds in the same folder. COMMAND_OPT_LEVEL is for the tests, which cannot wait for the optimiser.
    "$cargo" build --release --locked --package trilattice-cli --target-dir "$target/cli" ${triple:+--target "$triple"} \
        ${COMMAND_OPT_LEVEL:+--config "profile.release.opt-level=$COMMAND_OPT_LEVEL"} \
        --message-format json-render-diagnostics >>"$work/messages"
    strip_into "$target/cli/$triple/release/$command"
fi

{
    echo "These files hold code from Rust's standard library (MIT OR Apache-2.0) and from the crates below."
    echo "Where a crate is under the Apache License 2.0, its text is that of LICENSE-APACHE."
    grep -o '"manifest_path":"[^"]*"' "$work/messages" | cut -d '"' -f 4 | sort -u | while read -r manifest; do
        crate=$(dirname "$manifest")
        case $crate in "$(pwd -P)" | "$(pwd -P)/cli") continue ;; esac
        printf '\n======== %s\n' "$(basename "$crate")"
        find "$crate" -maxdepth 1 -type f -iname 'licen[sc]e*' ! -iname '*apache*' -exec cat {} +
    done
} >"$work/LICENSE-THIRD-PARTY"

# The file `complete` is moved last. Its time is that of the build, and it says whether the command was built.
rm "$work/messages"
for file in "$work"/*; do
    [ "$file" = "$work/complete" ] || mv -f "$file" "$out"
done
mv -f "$work/complete" "$out"
