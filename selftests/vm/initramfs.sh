# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034,SC2154
#
# Fill a guest's root file system, the directory $root, for $arch. Include
# lib.sh and apt.sh first.

# Print the architecture of an ELF file, and nothing for any other file.
elf_arch() {
	local header

	header=$(od -An -tx1 -w20 -N20 "$1")
	case $header in
	' 7f 45 4c 46 '*' 3e 00' | ' 7f 45 4c 46 '*' 03 00') echo x86_64 ;;
	' 7f 45 4c 46 '*' b7 00') echo arm64 ;;
	' 7f 45 4c 46 '*) echo other ;;
	esac
}

# add_library PATH [PATH-IN-GUEST]
add_library() {
	local to=$root${2:-$1}

	[[ -e $to ]] || install -D "$1" "$to"
}

add_x86_64_libraries() {
	local list library

	list=$(ldd "$1" 2>/dev/null) || return 0
	[[ $list != *'not found'* ]] ||
		die "$1 needs a library that is missing:"$'\n'"$(grep 'not found' <<<"$list")"
	while IFS= read -r library; do
		case $library in
		/lib*/* | /usr/lib*/*) add_library "$library" ;;
		*) add_library "$library" "/usr/local/lib/${library##*/}" ;;
		esac
		# glibc opens this by itself, to cancel or end a thread.
		if [[ $library == */libc.so.6 && -f ${library%/*}/libgcc_s.so.1 ]]; then
			add_library "${library%/*}/libgcc_s.so.1"
		fi
	done < <(sed -nE 's/^\t(.* => )?(\/.*) \(0x.*/\2/p' <<<"$list")
}

# The host's ldd cannot follow a foreign program.
add_arm64_libraries() {
	local name directory

	for name in $(readelf -d "$1" | sed -n 's/.*(NEEDED).*\[\(.*\)\]/\1/p' |
		sed '/^libc\.so/a libgcc_s.so.1'); do
		[[ ! -e $root/lib/$name ]] || continue
		for directory in "$build"/arm64{/lib,} /usr/aarch64-linux-gnu/lib ''; do
			[[ $directory ]] || die "$1 needs $name, which is missing for arm64"
			[[ ! -f $directory/$name ]] || break
		done
		add_library "$directory/$name" "/lib/$name"
		add_arm64_libraries "$directory/$name"
	done
}

# add_path PATH DIRECTORY: copy a file or a tree, and the libraries it needs.
add_path() {
	local file

	cp -RL "$1" "$root$2/" || die "cannot add $1 to the guest"
	while IFS= read -r -d '' file; do
		[[ $(elf_arch "$file") != "$arch" ]] || "add_${arch}_libraries" "$file"
	done < <(find -L "$(realpath -s -- "$1")" -type f -perm /111 -print0)
}

# Debian's is unpacked rather than installed: that serves both architectures,
# and installing it would make the host rebuild its own initramfs.
add_busybox() {
	local apt_arch=${arch/x86_64/amd64} version directory

	if type -P apt-get >/dev/null; then
		version=$(apt_field busybox-static Version)
		directory=$(cached "busybox-$arch-${version#*:}" apt_unpack . busybox-static)
		add_path "$(find "$directory" -type f -path '*/bin/busybox')" /bin
	else
		add_path "$(type -P busybox || die "busybox is not on the PATH")" /bin
	fi
}

add_base() {
	mkdir -p "$root"/{bin,sbin,usr/{bin,sbin,local/bin},dev,etc,proc,sys} \
		"$root"/{tmp,root,modules,out,work}
	add_busybox
	cp "$vm/guest/init" "$root/init"
	cp "$vm/guest/unload-modules" "$root/sbin/"
	printf '%s\n' root:x:0:0::/root:/bin/sh nobody:x:65534:65534::/:/bin/sh \
		>"$root/etc/passwd"
	printf '%s\n' root:x:0: nogroup:x:65534: >"$root/etc/group"
}

# add_modules DIRECTORY
add_modules() (
	lock "$1.lock"
	find "$1" -name '*.ko' -exec cp -t "$root/modules" {} +
)

build_qemu_int3() {
	local directory

	directory=$(SPSCQ_SRC=$vm/qemu-int3 SPSCQ_BUILD=$PWD/build SPSCQ_GCOV='' \
		"$vm/modules" --headers "$1")
	mv "$directory/kmod/qemu_int3.ko" .
	rm -r build
}

# add_qemu_int3 HEADERS
add_qemu_int3() {
	local key directory

	key=$(cat - "$1"/{Module.symvers,.config} "$vm"/qemu-int3/{Kbuild,kmod/*.c} \
		<<<"$1" | sha256sum)
	directory=$(cached "qemu-int3-${key::12}" build_qemu_int3 "$1")
	cp "$directory/qemu_int3.ko" "$root/etc/"
}

add_programs() {
	local directory=$build/bin program

	[[ $arch != arm64 ]] || directory=$build/arm64/bin
	for program in "$directory"/*; do
		case $(elf_arch "$program") in
		'' | "$arch") add_path "$program" /usr/local/bin ;;
		esac
	done
}

# pack_root FILE
pack_root() {
	chmod -R u+w,a+rX "$root"
	(cd "$root" && find . -print0 | cpio --quiet -0 -o -H newc -R 0:0) >"$1"
}
