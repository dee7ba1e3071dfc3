# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154
#
# A scratch root: the host's files under an overlay that takes every write, with
# no kernels and no DKMS state of the host's. In it, dpkg and DKMS run as they do
# for a user. Include selftests/vm/lib.sh first, and be in a mount namespace.

# make_root DIRECTORY SHARED: set "root", in which the directory SHARED keeps its path.
make_root() {
	local path

	layers=$1 root=$1/merged
	mkdir -p "$layers"
	mount -t tmpfs tmpfs "$layers"
	mkdir "$layers"/{upper,work,merged}
	mount -t overlay overlay -o "lowerdir=/,upperdir=$layers/upper,workdir=$layers/work" "$root"
	for path in /boot /dev /run /tmp /usr/lib/modules /var/lib/dkms; do
		mkdir -p "$layers/own$path" "$root$path"
		mount --bind "$layers/own$path" "$root$path"
	done
	for path in /dev/{null,zero,random,urandom}; do
		touch "$root$path"
		mount --bind "$path" "$root$path"
	done
	ln -s /proc/self/fd "$root/dev/fd"
	ln -s fd/0 "$root/dev/stdin"
	ln -s fd/1 "$root/dev/stdout"
	ln -s fd/2 "$root/dev/stderr"
	mount -t proc -o ro proc "$root/proc"
	mkdir -p "$cache" "$root$cache" "$root$2"
	mount --bind -o ro "$cache" "$root$cache"
	mount --bind "$2" "$root$2"
}

# in_root COMMAND...: run it there, without the right to load modules.
in_root() {
	setpriv --bounding-set -sys_module chroot "$root" env "$@"
}

# add_headers KERNEL: make a guest kernel's headers look installed, and set "release".
add_headers() {
	local directory

	directory=$("$vm/kernel" "$1")
	release=$(<"$directory/release")
	mkdir "$root/usr/lib/modules/$release"
	ln -s "$directory/build" "$root/usr/lib/modules/$release/build"
	touch "$root/usr/lib/modules/$release/modules.dep"
}

# Print whatever of spscq's has been added to the root.
leftovers() {
	find "$layers"/{upper,own} -path "$layers/own/tmp" -prune -o \
		-path "$layers/upper$cache" -prune -o -name '*spscq*' ! -type c -print
}
