# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154
#
# Unpack one of Debian's prebuilt kernels into the cache, with all that it takes
# to build modules for it. Include lib.sh and apt.sh first. The functions work in
# the directory that will become the cache entry $entry.

# dependency PACKAGE REGEX: print the package that PACKAGE depends on and REGEX matches.
dependency() {
	apt_field "$1" Depends | grep -oE "$2" | sed -n 1p
}

# unpack_image RELEASE
unpack_image() {
	local package=linux-image-$1

	# Newer suites keep the image apart from the modules, which no guest needs.
	[[ $(apt_field "$package" Depends) != *linux-base-$1* ]] || package=linux-binary-$1
	apt_unpack image "$package"
	mv "$(find image -type f -name 'vmlinuz*')" vmlinuz
	rm -r image
}

# unpack_headers RELEASE
unpack_headers() {
	local headers=linux-headers-$1 common tools

	common=$(dependency "$headers" 'linux-headers-[^ ,]*common[^ ,]*')
	tools=$(dependency "$headers" 'linux-kbuild-[^ ,]*')
	apt_unpack . "$headers" "$common" "$tools"
	ln -s "usr/src/$headers" build
	# The Makefile names its other half by an absolute path.
	sed -i "s|/usr/src/|$entry/usr/src/|" build/Makefile
	# A module's BTF takes pahole and a vmlinux, and no test needs it.
	sed -i '/^CONFIG_DEBUG_INFO_BTF_MODULES=/d' build/include/config/auto.conf
	# shellcheck disable=SC2016 # make expands it
	echo 'override CONFIG_PAHOLE_VERSION = $(PAHOLE_VERSION)' >>build/.kernelvariables
}

# use_own_libraries DIRECTORY...: replace each program there by a script that runs
# it with the C library that has been unpacked beside it.
use_own_libraries() {
	local libraries=$entry/usr/lib/x86_64-linux-gnu program

	while IFS= read -r -d '' program; do
		[[ $(readelf -l "$program" 2>/dev/null) == *'program interpreter'* ]] || continue
		mv "$program" "$program.elf"
		cat >"$program" <<-END
			#!/bin/sh
			exec '$libraries/ld-linux-x86-64.so.2' --library-path '$libraries' \\
				--argv0 "\$0" '$entry/$program.elf' "\$@"
		END
		chmod +x "$program"
	done < <(find "$@" -type f -perm /111 ! -name '*.elf' -print0)
}

# A kernel's configuration holds for the compiler that built it, and Debian 12 has
# only its own. Programs from a newer suite also need that suite's libraries.
unpack_compiler() {
	local gcc

	gcc=$(grep -oE 'gcc-[0-9]+$' build/.kernelvariables)
	if [[ $apt_suite == bullseye ]]; then
		apt_unpack . "$gcc" "cpp-${gcc#gcc-}" "lib$gcc-dev"
	else
		apt_suite=${apt_suite%-backports} apt_unpack . \
			{"$gcc","cpp-${gcc#gcc-}"}-x86-64-linux-gnu libc6 libelf1t64
		use_own_libraries usr/bin usr/libexec usr/lib/linux-kbuild-*
	fi
	sed -i "s|\$(CROSS_COMPILE)$gcc\$|$entry/usr/bin/x86_64-linux-gnu-$gcc|" build/.kernelvariables
}

# unpack_stock RELEASE
unpack_stock() {
	say "fetching Linux $1"
	unpack_image "$1"
	unpack_headers "$1"
	[[ ! $apt_suite ]] || unpack_compiler
	echo "$1" >release
	echo x86_64 >arch
}

# stock META-PACKAGE: print the directory of the kernel that the package stands for.
stock() {
	local release

	need make gcc gcc-12 libelf1
	release=$(dependency "$1" 'linux-image-[^ ,]*')
	release=${release#linux-image-}
	cached "linux-$release" unpack_stock "$release"
}
