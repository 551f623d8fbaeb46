#!/bin/sh
# Tests the firmware library on an emulated Cortex-M4, against this machine's library. `make test-firmware` runs it
# from the top of the source tree, once both are built.
#
#   test.sh TARGET_DIR
set -eu

target=$(cd "$1" && pwd) triple=thumbv7em-none-eabihf source=$PWD/firmware include=$PWD/include host_cc=$CC
native=$target/packaged/host library=$target/packaged/$triple/libtrilattice.a work=$target/cross/work/$triple
# shellcheck source=packaging/cross/toolchain.sh
. packaging/cross/toolchain.sh
find_board_tools
rm -rf "$work"
mkdir -p "$work"
cd "$work"

strict='-std=c11 -Os -Wall -Wextra -Wpedantic -Werror'
# shellcheck disable=SC2086 # Lists of options.
chip_cc() {
    $CC $strict -mcpu=cortex-m4 -mfloat-abi=hard -ffreestanding -nostdlib -Wl,--gc-sections,-z,noexecstack "$@"
}

# Both libraries need the four hooks and nothing else, and define only functions that the native library has.
symbols() { nm --portability "$@" | awk 'NF > 1 && !/:$/ { print $1 }' | sort; }
symbols --extern-only --defined-only "$native/libtrilattice.a" >native-names
symbols --extern-only --defined-only "$library" >firmware-names
[ -z "$(comm -13 native-names firmware-names)" ] || { echo "The firmware library has names of its own." >&2 && exit 1; }
for each in "$library" "$target/packaged/riscv32imac-unknown-none-elf/libtrilattice.a"; do
    symbols --extern-only --defined-only "$each" | diff firmware-names -
    needed=$(symbols --undefined-only "$each" | xargs)
    [ "$needed" = 'tri_host_alloc tri_host_bug tri_host_free tri_host_random' ] ||
        { echo "$each needs $needed" >&2 && exit 1; }
done

# code_size TITLE LIMIT FUNCTION...: the flash that the library takes in a program that calls these functions.
code_size() {
    title=$1 limit=$2
    shift 2
    # shellcheck disable=SC2046 # Lists of options.
    chip_cc -T "$source/board.ld" -Wl,--entry="$1" $(printf -- '-Wl,--require-defined=%s ' "$@") "$library" \
        $(printf -- '-Wl,--defsym=tri_host_%s=1 ' alloc free random bug) -o sized.elf
    bytes=$(size sized.elf | awk 'NR == 2 { print $1 + $2 }')
    echo "$title: $bytes bytes (limit $limit)"
    [ "$bytes" -le "$limit" ]
}
for_keys='tri_scheme_borrow_profile tri_scheme_free tri_merge tri_record_size tri_fe_generate tri_fe_reproduce'
# shellcheck disable=SC2086 # A list of names.
code_size "Code and constants for a chip's key" $((64 << 10)) $for_keys
# shellcheck disable=SC2086
code_size "The same with responding" $((128 << 10)) $for_keys tri_response_size tri_respond

"$PYTHON" "$source/make_profile.py" profile.bin
# shellcheck disable=SC2046,SC2086 # Lists of options.
$host_cc $strict -I"$include" "$source/server.c" "$source/exchange.c" "$native/libtrilattice.a" \
    $(cat "$native/system-libs") -o server
chip_cc -I"$include" -T "$source/board.ld" "$source/chip.c" "$source/board.c" "$source/exchange.c" \
    "$library" -lgcc -o chip.elf

./server write
status=0
timeout 600 "$run" -machine mps2-an386 -display none -monitor none -serial none -nic user,restrict=on -icount shift=0 \
    -chardev file,id=console,path=printed -semihosting-config enable=on,chardev=console -kernel chip.elf || status=$?
cat printed
[ $status = 0 ] || exit $status
./server check
