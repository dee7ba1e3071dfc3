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
# Set this to use another suite of the host's Debian archive, and nothing else.
apt_suite=

apt_state() {
	echo "$cache/apt-$apt_arch${apt_suite:+-$apt_suite}"
}

# apt_private TOOL ARGUMENT...
apt_private() {
	local tool=$1 state sources=()

	shift
	state=$(apt_state)
	[[ -z $apt_suite ]] ||
		sources=(-o Dir::Etc::SourceList="$state/sources.list"
			-o Dir::Etc::SourceParts=/dev/null)
	LC_ALL=C "$tool" -o Dir::State::Lists="$state/lists" \
		-o Dir::State::Status=/dev/null -o Dir::Cache="$state" \
		-o Dir::Cache::pkgcache=pkgcache.bin -o Dir::Cache::srcpkgcache= \
		-o Dir::Etc::Preferences=/dev/null -o Acquire::Languages=none \
		-o APT::Architecture="$apt_arch" -o APT::Architectures="$apt_arch" \
		-o APT::Sandbox::User="$(id -un)" -o Acquire::Retries=3 \
		"${sources[@]}" "$@" </dev/null
}

# Print the line of sources.list for apt_suite.
apt_suite_source() {
	local archive

	# shellcheck disable=SC2016 # apt expands the field
	archive=$(apt_suite='' apt_field dpkg Version >/dev/null &&
		apt_suite='' apt_private apt-get indextargets --format '$(REPO_URI)' \
			'Label: Debian' 'Identifier: Packages' | sed -n 1p)
	[[ $archive ]] || die "Debian's archive is not among apt's sources"
	echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $archive $apt_suite main"
}

# Callers hold the lock. The host's hooks act on the host's lists, so drop them.
apt_update() {
	local state

	state=$(apt_state)
	mkdir -p "$state/lists/partial" "$state/answers"
	[[ -z $apt_suite ]] || apt_suite_source >"$state/sources.list"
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
	local answer record

	answer=$(apt_state)/answers/$1
	if [[ ! -s $answer ]]; then
		type -P apt-get >/dev/null ||
			die "cannot fetch $1 without apt; give selftests/vm/run a kernel with --image and --headers"
		lock "$(apt_state).lock"
		record=$(apt_show "$1") || { apt_update && record=$(apt_show "$1"); } ||
			die "apt has no package $1${apt_suite:+ in $apt_suite}; are Debian 12 and its security updates among its sources?"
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
	# This fetches the package lists, if there are none yet.
	apt_field "${1%%=*}" Version >/dev/null
	if ! apt_private apt-get -qq download "$@"; then
		lock "$(apt_state).lock"
		apt_update
		apt_private apt-get -qq download "$@" ||
			die "cannot download $*; the package lists are now fresh, so try again"
	fi
	for deb in *.deb; do
		dpkg-deb -x "$deb" "$into"
	done
	rm -r "$into/.debs"
)
