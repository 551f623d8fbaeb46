#!/bin/sh
# Unpacks Debian packages into a folder, for the tests. It installs nothing and needs no root: apt works on a
# state of its own beside that folder.
#
#   unpack-debs.sh FOLDER PACKAGE...
#
# A package comes with what it needs and the machine lacks, but one written NAME:ARCHITECTURE comes alone.
# A folder that exists is complete, and is left as it is.
set -eu

folder=$1
shift
[ -d "$folder" ] && exit 0
if ! command -v apt-get >/dev/null || ! command -v dpkg-deb >/dev/null; then
    echo "Cannot fetch $*: that needs Debian's apt-get." >&2
    exit 1
fi

mkdir -p "$(dirname "$folder")"
exec 9>"$folder.lock"
flock 9
[ -d "$folder" ] && exit 0
work=$(mktemp -d "$folder.XXXXXX")
work=$(cd "$work" && pwd)
trap 'rm -rf "$work"' EXIT
mkdir -p "$work/lists/partial" "$work/archives/partial" "$work/root"

architectures=$(dpkg --print-architecture) native='' foreign=''
for package; do
    case $package in
    *:*) foreign="$foreign $package" architectures=$architectures,${package#*:} ;;
    *) native="$native $package" ;;
    esac
done

# A machine's own hooks act on its own state, so they are cleared.
cat >"$work/apt.conf" <<CONF
#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
Dir::State::Lists "$work/lists";
Dir::State::extended_states "$work/extended_states";
Dir::Cache "$work";
Debug::NoLocking "true";
APT::Sandbox::User "$(id -un)";
CONF
apt() { apt-get -qq -c "$work/apt.conf" -o APT::Architectures="$architectures" "$@"; }

echo "Unpacking $* into $folder" >&2
# A source that is out of reach matters only if it holds one of the packages, and then the download fails.
apt update 2>"$work/update.log" || true
# shellcheck disable=SC2086 # The two lists are split into words on purpose.
if ! apt install --yes --download-only --reinstall --no-install-recommends $native ||
    ! (cd "$work/archives" && { [ -z "$foreign" ] || apt download $foreign; }); then
    cat "$work/update.log" >&2
    exit 1
fi

for package in "$work"/archives/*.deb; do
    dpkg-deb --extract "$package" "$work/root"
done
mv "$work/root" "$folder"
