#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Build the Debian packages from a copy of the sources, since dpkg-buildpackage
# cleans the tree that it runs in and writes to the directory above.
#
# usage: deb.sh VERSION DIRECTORY

set -euo pipefail

version=$1 out=$2
tree=$out/spscq-$version

scripts/need build-essential debhelper dh-dkms
if [[ $(dpkg-parsechangelog -S Version) != "$version" ]]; then
	echo "deb: debian/changelog has no entry for version $version" >&2
	exit 1
fi

rm -rf "$out"
mkdir -p "$tree"
tar -c --exclude='*.o' --exclude='*.ko' --exclude='.*.cmd' Makefile Kbuild debian docs kmod \
	packaging selftests uapi userspace | tar -x -C "$tree"
# The calling make's variables, such as O, are not for the one that debian/rules runs.
(cd "$tree" && env -u MAKEFLAGS -u MFLAGS -u MAKELEVEL -u O dpkg-buildpackage --build=binary --no-sign)
rm -rf "$tree"
ls "$out"/*.deb
