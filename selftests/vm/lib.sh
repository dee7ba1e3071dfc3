# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034
#
# Paths and helpers shared by the host side of the rig.

set -euo pipefail
shopt -s inherit_errexit nullglob

vm=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")
top=${vm%/selftests/vm}
cache=$(realpath -m "${SPSCQ_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/spscq}")

# The tree that holds the module's sources, and where its products go. The
# rig's own tests point these at a fixture.
src=$(realpath -m "${SPSCQ_SRC:-$top}")
build=$(realpath -m "${SPSCQ_BUILD:-$src/build}")

# A calling make must not pass its options and variables (O=, CC=) to kbuild.
unset MAKEFLAGS MFLAGS MAKELEVEL MAKEOVERRIDES O M CC CFLAGS LDFLAGS ARCH \
	CROSS_COMPILE KBUILD_OUTPUT

say() {
	echo "${0##*/}: $*" >&2
}

die() {
	say "$@"
	exit "${die_status:-1}"
}

# Print the comment at the head of the running script.
usage() {
	sed -n '4,/^$/s/^# \{0,1\}//p' "$0"
}

need() {
	"$top/scripts/need" "$@" || exit "${die_status:-1}"
}

# lock FILE: hold FILE's lock until this shell or subshell exits.
lock() {
	local fd

	mkdir -p "${1%/*}"
	exec {fd}>>"$1"
	flock -w 30 "$fd" && return
	say "waiting for the process that holds $1"
	flock "$fd"
}

# cached NAME COMMAND...: print the cache entry NAME. If there is none, first
# run COMMAND in an empty directory, which becomes the entry if it succeeds.
# COMMAND finds the final path of that directory in "entry".
cached() {
	local entry=$cache/$1

	shift
	[[ -d $entry ]] || (
		lock "$entry.lock"
		[[ ! -d $entry ]] || exit 0
		rm -rf "$entry.new"
		mkdir "$entry.new"
		cd "$entry.new"
		"$@" >&2
		mv "$entry.new" "$entry"
	)
	echo "$entry"
}

# kbuild ARCH ARGUMENT...: run make on a kernel tree for x86_64, arm64 or um.
kbuild() {
	local arch=$1 machine=${1/arm64/aarch64} cross=()

	shift
	if [[ $arch == um ]]; then
		cross=(ARCH=um)
	elif [[ $machine != "$(uname -m)" ]]; then
		cross=(ARCH="$arch" CROSS_COMPILE="$machine-linux-gnu-")
	fi
	make -s -j"$(nproc)" "${cross[@]}" "$@"
}
