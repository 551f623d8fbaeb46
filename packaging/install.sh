#!/bin/sh
# Installs or removes what build.sh left in FOLDER. mk/package.mk runs it, and sets the variables.
#
#   install.sh install|uninstall FOLDER
#
# With RELOCATABLE set, the pkg-config file finds the prefix from its own place. The CMake package always does.
set -eu

: "${PREFIX?}" "${LIBDIR:?}" "${INCLUDEDIR:?}" "${DESTDIR?}" "${VERSION:?}" "${SONAME:?}"
: "${BINDIR:?}" "${SYSTEM:?}" "${WITH_COMMAND:?}"
action=$1 built=$2
case $PREFIX in
/* | '') prefix=${PREFIX%/} ;;
*) echo "PREFIX must be an absolute path, and '$PREFIX' is not." >&2 && exit 1 ;;
esac
under_prefix() { case $1 in /*) printf %s "${1%/}" ;; *) printf %s "$prefix/${1%/}" ;; esac; }
libdir=$(under_prefix "$LIBDIR") includedir=$(under_prefix "$INCLUDEDIR") bindir=$(under_prefix "$BINDIR")
cmakedir=$libdir/cmake/trilattice docdir=$prefix/share/doc/trilattice
shared=libtrilattice.so.$VERSION

# put MODE SOURCE DESTINATION. `install` replaces a file, so programs that have the old one mapped go on running.
put() {
    if [ "$action" = uninstall ]; then
        rm -f "$DESTDIR$3"
    else
        mkdir -p "$(dirname "$DESTDIR$3")"
        install -m "$1" "$2" "$DESTDIR$3"
    fi
}

link() {
    rm -f "$DESTDIR$libdir/$2"
    [ "$action" = uninstall ] || ln -s "$1" "$DESTDIR$libdir/$2"
}

for_sed() { printf %s "$1" | sed 's/[\\&|]/\\&/g'; }
for_pc() {
    # shellcheck disable=SC2016 # pkg-config expands it.
    case $1 in "$prefix"/*) printf '${prefix}%s' "${1#"$prefix"}" ;; *) printf %s "$1" ;; esac | sed 's/[ #]/\\&/g'
}

# fill TEMPLATE FOLDER
fill() {
    if [ "$action" = install ]; then
        pc_prefix=$(for_pc "$prefix")
        # shellcheck disable=SC2016 # pkg-config expands it.
        [ -z "${RELOCATABLE:-}" ] || pc_prefix='${pcfiledir}/../..'
        sed -e "s|@VERSION@|$VERSION|g" -e "s|@SONAME@|$SONAME|g" \
            -e "s|@SYSTEM_LIBS@|$(cat "$built/system-libs")|g" \
            -e "s|@POINTER_SIZE@|$((4 * $(od -An -tu1 -j4 -N1 "$built/libtrilattice.so")))|g" \
            -e "s|@LIBDIR@|$(for_sed "$libdir")|g" -e "s|@INCLUDEDIR@|$(for_sed "$includedir")|g" \
            -e "s|@PC_PREFIX@|$(for_sed "$pc_prefix")|g" \
            -e "s|@PC_LIBDIR@|$(for_sed "$(for_pc "$libdir")")|g" \
            -e "s|@PC_INCLUDEDIR@|$(for_sed "$(for_pc "$includedir")")|g" "packaging/$1.in" >"$filled"
    fi
    put 644 "$filled" "$2/$1"
}

umask 022
filled=$(mktemp)
trap 'rm -f "$filled"' EXIT

put 644 include/trilattice.h "$includedir/trilattice.h"
put 644 include/trilattice.hpp "$includedir/trilattice.hpp"
command=trilattice
case $SYSTEM in
windows)
    put 755 "$built/trilattice.dll" "$bindir/trilattice.dll"
    put 644 "$built/libtrilattice.dll.a" "$libdir/libtrilattice.dll.a"
    command=trilattice.exe
    ;;
firmware) put 644 "$built/libtrilattice.a" "$libdir/libtrilattice.a" ;;
wasm) put 644 "$built/trilattice.wasm" "$libdir/trilattice.wasm" ;;
*)
    put 644 "$built/libtrilattice.a" "$libdir/libtrilattice.a"
    put 755 "$built/libtrilattice.so" "$libdir/$shared"
    link "$shared" "$SONAME"
    link "$SONAME" libtrilattice.so
    fill trilattice.pc "$libdir/pkgconfig"
    fill trilattice-config.cmake "$cmakedir"
    fill trilattice-config-version.cmake "$cmakedir"
    ;;
esac
[ "$WITH_COMMAND" = no ] || put 755 "$built/$command" "$bindir/$command"
for licence in LICENSE-APACHE LICENSE-MIT "$built/LICENSE-THIRD-PARTY"; do
    put 644 "$licence" "$docdir/$(basename "$licence")"
done

if [ "$action" = uninstall ]; then
    rmdir "$DESTDIR$cmakedir" "$DESTDIR$docdir" 2>/dev/null || true
fi

# The loader's cache is refreshed only for a real installation into a folder that it covers.
[ -z "$DESTDIR" ] && [ "$SYSTEM" = elf ] || exit 0
PATH=$PATH:/sbin:/usr/sbin
covered=$(ldconfig -NXv 2>/dev/null | sed -n 's/^\(\/[^:]*\):.*/\1/p' | while read -r folder; do
    # shellcheck disable=SC3013 # Every sh has -ef.
    if [ "$folder" -ef "$libdir" ]; then echo yes; fi
done)
if [ -n "$covered" ]; then
    ldconfig || echo "Run ldconfig as root, to bring the loader's cache up to date." >&2
elif [ "$action" = install ]; then
    echo "Installed. The loader does not search $libdir: link with -Wl,-rpath,$libdir or set LD_LIBRARY_PATH."
fi
