# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154
#
# Fetch and unpack Debian packages without installing them. Include lib.sh
# first.
#
# The package lists are a private copy in the cache, made from the host's
# sources. So this needs no privilege, can serve a foreign architecture, and
# goes on naming the same versions, which keeps built kernels valid, until the
# archive drops one or the lists are deleted.

apt_arch=amd64

# apt_private TOOL ARGUMENT...
apt_private() {
	local tool=$1 state=$cache/apt-$apt_arch

	shift
	LC_ALL=C "$tool" -o Dir::State::Lists="$state/lists" \
		-o Dir::State::Status=/dev/null -o Dir::Cache="$state" \
		-o Dir::Cache::pkgcache=pkgcache.bin -o Dir::Cache::srcpkgcache= \
		-o Dir::Etc::Preferences=/dev/null -o Acquire::Languages=none \
		-o APT::Architecture="$apt_arch" -o APT::Architectures="$apt_arch" \
		-o APT::Sandbox::User="$(id -un)" -o Acquire::Retries=3 "$@" </dev/null
}

# Callers hold the lock. The host's hooks act on the host's lists, so drop them.
apt_update() {
	local state=$cache/apt-$apt_arch

	mkdir -p "$state/lists/partial" "$state/answers"
	printf '#clear APT::Update::%s;\n' Pre-Invoke Post-Invoke \
		Post-Invoke-Success >"$state/no-hooks.conf"
	# One unreachable repository fails the update, yet may not be needed.
	apt_private apt-get -c "$state/no-hooks.conf" -qq update >&2 || true
	rm -f "$state"/answers/*
}

apt_show() {
	apt_private apt-cache show --no-all-versions "$1" 2>/dev/null | grep .
}

# apt_field PACKAGE FIELD: print a field of the newest version of PACKAGE.
apt_field() (
	local answer=$cache/apt-$apt_arch/answers/$1 record

	if [[ ! -s $answer ]]; then
		type -P apt-get >/dev/null ||
			die "cannot fetch $1 without apt; give selftests/vm/run a kernel with --image and --headers"
		lock "$cache/apt-$apt_arch.lock"
		record=$(apt_show "$1") || { apt_update && record=$(apt_show "$1"); } ||
			die "apt has no package $1; are Debian 12 and its security updates among its sources?"
		echo "$record" >"$answer.new"
		mv "$answer.new" "$answer"
	fi
	sed -n "s/^$2: //p" "$answer"
)

# apt_unpack DIRECTORY PACKAGE[=VERSION]...
apt_unpack() (
	local into deb

	mkdir -p "$1/.debs"
	into=$(realpath "$1")
	cd "$into/.debs" || exit
	shift
	if ! apt_private apt-get -qq download "$@"; then
		lock "$cache/apt-$apt_arch.lock"
		apt_update
		apt_private apt-get -qq download "$@" ||
			die "cannot download $*; the package lists are now fresh, so try again"
	fi
	for deb in *.deb; do
		dpkg-deb -x "$deb" "$into"
	done
	rm -r "$into/.debs"
)
