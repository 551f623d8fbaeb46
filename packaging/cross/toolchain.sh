# shellcheck shell=sh
# Sourced, with $triple and $target set. Finds what builds for that triple, and points CC and cargo at it.
# On Debian, what is missing is unpacked into $TRILATTICE_TOOLS. `find_runner` then sets $run to the program that runs
# what was built.
#
# CROSS_CC names a C compiler of your own, and RUNNER an emulator.

tools=${TRILATTICE_TOOLS:-$target/tools}
folder=$tools native_libraries=usr/lib/$(uname -m)-linux-gnu

# fetch FOLDER ADVICE PACKAGE...
fetch() {
    folder=$tools/$1 advice=$2
    shift 2
    packaging/unpack-debs.sh "$folder" "$@" || {
        echo "For $triple, $advice" >&2
        exit 1
    }
}

# wrap NAME PROGRAM ARGUMENT...: writes a script in $tools/bin that runs an unpacked program with the shared libraries
# in $folder, and sets $wrapper to its path.
wrap() {
    wrapper=$tools/bin/$1
    shift
    mkdir -p "$tools/bin"
    {
        printf '#!/bin/sh\nLD_LIBRARY_PATH="%s" exec' "$folder/$native_libraries"
        printf ' "%s"' "$@"
        printf ' "$@"\n'
    } >"$wrapper.$$"
    chmod +x "$wrapper.$$"
    mv -f "$wrapper.$$" "$wrapper"
}

# Whether a program is installed on the machine, and not merely unpacked by us.
installed() { case $(command -v "$1") in '' | "$tools"/*) return 1 ;; esac; }
compiles() { installed "$1" && echo '#include <stdio.h>' | "$@" -E - >/dev/null 2>&1; }

# build_std build|check CRATES: compiles Rust's library from Debian's source, once, into the compiler's sysroot.
# `check` makes only the metadata, which is all that `cargo check` needs.
build_std() (
    exec 9>"$tools/std-$triple.lock"
    flock 9
    [ ! -d "$sysroot/$triple/lib" ] || exit 0
    echo "Compiling Rust's library for $triple" >&2
    crate=$tools/std-$triple
    rm -rf "$crate"
    mkdir -p "$crate/lib"
    echo '#![no_std]' >"$crate/empty.rs"
    printf '[package]\nname = "empty"\nedition = "2024"\n[lib]\npath = "empty.rs"\n[workspace]\n' >"$crate/Cargo.toml"
    wrap cargo "$folder/usr/bin/cargo"
    # Link-time optimisation needs the bitcode.
    RUSTC_BOOTSTRAP=1 RUSTFLAGS=-Cembed-bitcode=yes "$wrapper" "$1" --quiet --release --target "$triple" \
        -Zbuild-std="$2" --manifest-path "$crate/Cargo.toml" --target-dir "$crate/target"
    rm "$crate/target/$triple/release/deps/libempty-"*
    if [ "$1" = check ]; then extension=rmeta; else extension=rlib; fi
    mv "$crate/target/$triple/release/deps/"*."$extension" "$crate/lib"
    mkdir -p "$sysroot/$triple"
    mv "$crate/lib" "$sysroot/$triple"
    rm -rf "$crate"
)

# find_rust COMMAND...: keeps the machine's Rust if it has the target. Otherwise it points RUSTC at Debian's, and runs
# COMMAND to put the target's library into that compiler's sysroot.
find_rust() {
    [ ! -d "$("${RUSTC:-rustc}" --print target-libdir --target "$triple")" ] || return 0
    no_std="Rust's library is missing. Run: rustup target add $triple"
    fetch rust "$no_std" rustc-web rust-web-src cargo-web
    wrap rustc "$folder/usr/bin/rustc" --sysroot "$folder/usr"
    export RUSTC="$wrapper"
    sysroot=$folder/usr/lib/rustlib
    [ -d "$sysroot/$triple/lib" ] || "$@"
}

# fetch_std DEBIAN_ARCHITECTURE: for a target whose library Debian has already compiled.
fetch_std() {
    fetch "std-$1" "$no_std" "libstd-rust-web-dev:$1"
    ln -sfn "../../../../std-$1/usr/lib/rustlib/$triple" "$sysroot/$triple"
}

# find_gcc PREFIX SUFFIX PACKAGE...: for a compiler that Debian calls PREFIX-gccSUFFIX.
find_gcc() {
    prefix=$1 suffix=$2
    shift 2
    CC=${CROSS_CC:-$prefix-gcc}
    # shellcheck disable=SC2086 # CC may hold options.
    ! compiles $CC || return 0
    fetch "gcc-$prefix" "there is no working '$CC'. Install it, or set CROSS_CC." "$@"
    for program in ld objcopy nm ar dlltool; do
        wrap "$prefix-$program" "$folder/usr/bin/$prefix-$program"
    done
    export LD="$tools/bin/$prefix-ld" OBJCOPY="$tools/bin/$prefix-objcopy" NM="$tools/bin/$prefix-nm"
    export AR="$tools/bin/$prefix-ar"
    # rustc looks for dlltool by name. The folder comes last, so that it hides none of the machine's commands.
    PATH=$PATH:$tools/bin
    wrap "$prefix-gcc" "$folder/usr/bin/$prefix-gcc$suffix" --sysroot "$folder"
    CC=$wrapper
}

# Debian's musl-gcc has no unwinder for musl. So this borrows that of GCC 11, the last version that needs no glibc.
find_musl_gcc() {
    CC=${CROSS_CC:-x86_64-linux-musl-cc}
    # shellcheck disable=SC2086 # CC may hold options.
    ! compiles $CC || return 0
    fetch musl "there is no working '$CC'. Install it, or set CROSS_CC." musl:amd64 musl-dev:amd64 libgcc-11-dev:amd64
    musl=$folder/usr/lib/x86_64-linux-musl
    for name in libgcc_eh.a libgcc_s.a; do ln -sf ../gcc/x86_64-linux-gnu/11/libgcc_eh.a "$musl/$name"; done
    ln -sf ../../../lib/x86_64-linux-musl/libc.so "$musl/libc.so"
    sed -e "s| /usr/| $folder/usr/|g; s|-L/usr/|-L$folder/usr/|; s| /lib/ld-| $folder/lib/ld-|" \
        -e "s|%:if-exists(libgcc_eh.a%s)|-lgcc_eh|; s|-nostdlib|& --eh-frame-hdr|" "$musl/musl-gcc.specs" >"$folder/specs"
    wrap x86_64-linux-musl-cc gcc -specs "$folder/specs"
    CC=$wrapper
}

# CC is the linker here, and compiles no C. Rust from rustup has one.
find_wasm_linker() {
    CC=$(rustc --print target-libdir)/../bin/rust-lld
    [ ! -x "$CC" ] || return 0
    fetch lld "there is no linker. Install Rust from https://rustup.rs" lld-19
    wrap wasm-ld "$folder/usr/lib/llvm-19/bin/wasm-ld"
    CC=$wrapper
}

# Sets $lld and $objcopy for firmware, and $libraries to the folder that they load LLVM from. Rust from rustup has both.
find_llvm_tools() {
    programs=$(rustc --print target-libdir)/../bin
    if [ -x "$programs/rust-lld" ] && [ -x "$programs/rust-objcopy" ]; then
        libraries=$(rustc --print sysroot)/lib lld=$programs/rust-lld objcopy=$programs/rust-objcopy
    else
        fetch llvm "there is no linker. Install Rust from https://rustup.rs" lld-19 llvm-19
        programs=$folder/usr/lib/llvm-19/bin
        libraries=$folder/$native_libraries lld=$programs/lld objcopy=$programs/llvm-objcopy
    fi
}

# Sets CC to a compiler for the Cortex-M4, and $run to the emulator of a whole board.
find_board_tools() {
    CC=${CROSS_CC:-arm-none-eabi-gcc} run=${RUNNER:-qemu-system-arm}
    if ! installed "${CC%% *}"; then
        fetch gcc-arm-none-eabi "there is no '$CC'. Install it, or set CROSS_CC." \
            gcc-arm-none-eabi binutils-arm-none-eabi
        wrap arm-none-eabi-gcc "$folder/usr/bin/arm-none-eabi-gcc"
        CC=$wrapper
    fi
    if ! installed "$run"; then
        fetch qemu-system-arm "there is no '$run'. Install it, or set RUNNER." qemu-system-arm
        wrap qemu-system-arm "$folder/usr/bin/qemu-system-arm"
        run=$wrapper
    fi
}

# Sets CC to a compiler of C test programs for WebAssembly, which get their files through WASI.
find_wasi_cc() {
    CC=${CROSS_CC:-clang --target=wasm32-wasi}
    # shellcheck disable=SC2086 # CC may hold options.
    ! compiles $CC || return 0
    fetch wasi "there is no working '$CC'. Install it, or set CROSS_CC." clang-14 lld-14 wasi-libc libclang-rt-14-dev-wasm32
    wrap wasi-cc "$folder/usr/lib/llvm-14/bin/clang" --target=wasm32-wasi --sysroot "$folder/usr" \
        -isystem "$folder/usr/include/wasm32-wasi" -B"$folder/usr/bin"
    CC=$wrapper
}

# find_qemu PROGRAM LOADER
find_qemu() {
    run=${RUNNER:-$1}
    if ! installed "$run"; then
        fetch qemu "there is no '$run'. Install QEMU's user-mode emulator, or set RUNNER." qemu-user
        wrap "$1" "$folder/usr/bin/$1"
        run=$wrapper
    fi
    # The emulator loads the C library that the compiler links against.
    QEMU_LD_PREFIX=${QEMU_LD_PREFIX:-$(cd "$(dirname "$($CC -print-file-name="$2")")/.." && pwd -P)}
    export QEMU_LD_PREFIX
}

find_wine() {
    run=${RUNNER:-wine} wineserver=wineserver
    if ! installed "$run"; then
        fetch wine "there is no '$run'. Install Wine, or set RUNNER." wine64 libz-mingw-w64
        # Installing the package would put this library in place, and mark it as one of Wine's own.
        zlib=$folder/$native_libraries/wine/x86_64-windows/zlib1.dll
        cp "$folder/usr/x86_64-w64-mingw32/lib/zlib1.dll" "$zlib"
        printf 'Wine builtin DLL\0' | dd of="$zlib" bs=1 seek=64 conv=notrunc 2>/dev/null
        # Debian's script in its place looks for an installed copy.
        ln -sf wineserver64 "$folder/usr/lib/wine/wineserver"
        wrap wineserver "$folder/usr/lib/wine/wineserver"
        wineserver=$wrapper
        wrap wine "$folder/usr/lib/wine/wine64"
        run=$wrapper
    fi
    # Wine reads arguments in the encoding of the locale.
    export LC_ALL=C.UTF-8 WINEPREFIX="$tools/wine-prefix" WINEDEBUG=-all WINEDLLOVERRIDES='mscoree,mshtml,winemenubuilder.exe='
    # The server for our prefix stays up between programs, and its services get none of our output streams.
    mkdir -p "$WINEPREFIX"
    trap '"$wineserver" --kill || true' EXIT
    "$wineserver" --persistent=600 >/dev/null 2>&1 || true
    "$run" wineboot >"$tools/wineboot.log" 2>&1 || { cat "$tools/wineboot.log" >&2 && exit 1; }
    shim=$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll
    [ -e "$shim" ] || $CC -shared -Wall -Wextra -Werror packaging/cross/process_prng.c -ladvapi32 -o "$shim"
}

find_runner() {
    case $triple in
    aarch64-*) find_qemu qemu-aarch64 ld-linux-aarch64.so.1 ;;
    armv7-*) find_qemu qemu-arm ld-linux-armhf.so.3 ;;
    *-windows-*) find_wine ;;
    *-musl) run='env' ;;
    wasm32-*)
        run=${RUNNER:-node}
        if ! installed "$run"; then
            fetch node "there is no '$run'. Install Node.js, or set RUNNER." nodejs
            wrap node "$folder/usr/bin/node"
            run=$wrapper
        fi
        # Node crashes if its WASI collects garbage inside one of V8's fast calls.
        wrap run-wasm "$run" --no-warnings --no-turbo-fast-api-calls "$PWD/packaging/cross/run_wasm.mjs"
        run=$wrapper
        ;;
    esac
    export "CARGO_TARGET_${cargo_name}_RUNNER=$run"
}

case $triple in
aarch64-unknown-linux-gnu)
    find_gcc aarch64-linux-gnu '' gcc-aarch64-linux-gnu libc6-dev-arm64-cross
    find_rust fetch_std arm64
    ;;
armv7-unknown-linux-gnueabihf)
    find_gcc arm-linux-gnueabihf '' gcc-arm-linux-gnueabihf libc6-dev-armhf-cross
    find_rust fetch_std armhf
    ;;
x86_64-pc-windows-gnu)
    find_gcc x86_64-w64-mingw32 -win32 gcc-mingw-w64-x86-64-win32
    find_rust build_std build std,panic_abort,test
    ;;
x86_64-unknown-linux-musl)
    find_musl_gcc
    find_rust build_std build std,panic_abort,test
    ;;
wasm32-unknown-unknown)
    find_wasm_linker
    find_rust build_std build std,panic_abort,test
    ;;
*-none-*)
    CC=${CC:-cc}
    find_llvm_tools
    find_rust build_std build core,alloc
    ;;
*) CC=${CROSS_CC:-cc} ;;
esac
cargo_name=$(echo "$triple" | tr 'a-z.-' 'A-Z__')
export "CARGO_TARGET_${cargo_name}_LINKER=${CC%% *}" "CC_$(echo "$triple" | tr .- __)=$CC"
