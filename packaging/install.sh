#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
#
# The list of installed files, which serves "make install" and "make uninstall".
# packaging/build.mk passes the directories in the environment.
#
# usage: install.sh install | uninstall

set -eu
umask 022

action=$1
module=$SRCDIR/spscq-$VERSION

# entry PATH: clear the place for a file. True if one is to be put there.
entry() {
	rm -f "$DESTDIR$1" || exit
	[ "$action" = install ] || return
	mkdir -p "$DESTDIR${1%/*}" || exit
}

# copy MODE DIRECTORY FILE...
copy() {
	mode=$1 directory=$2
	shift 2
	for file; do
		! entry "$directory/${file##*/}" || install -m "$mode" "$file" "$DESTDIR$directory/"
	done
}

# symlink PATH TARGET
symlink() {
	! entry "$1" || ln -s "$2" "$DESTDIR$1"
}

# fill PATH TEMPLATE
fill() {
	! entry "$1" || sed -e "s|#MODULE_VERSION#|$VERSION|" -e "s|@PREFIX@|$PREFIX|" \
		-e "s|@LIBDIR@|$LIBDIR|" -e "s|@INCLUDEDIR@|$INCLUDEDIR|" \
		-e "s|@DATADIR@|$DATADIR|" "$2" >"$DESTDIR$1"
}

for directory in "$PREFIX" "$BINDIR" "$LIBDIR" "$INCLUDEDIR" "$DATADIR" "$MANDIR" "$SRCDIR" \
	"$UDEVDIR"; do
	case $directory in
	[!/]* | *[\|\&\\]*)
		echo "$action: '$directory' must be an absolute path, without |, & or \\" >&2
		exit 1
		;;
	esac
done

# The library.
copy 644 "$LIBDIR" "$O/lib/libspscq.so.$VERSION" "$O/lib/libspscq.a"
symlink "$LIBDIR/$SONAME" "libspscq.so.$VERSION"
symlink "$LIBDIR/libspscq.so" "$SONAME"
fill "$LIBDIR/pkgconfig/spscq.pc" packaging/spscq.pc.in
copy 644 "$INCLUDEDIR" userspace/lib/include/spscq.h
copy 644 "$INCLUDEDIR/spscq" uapi/spscq/*.h

# The tool and the manual.
copy 755 "$BINDIR" "$O/bin/spscq"
fill "$DATADIR/bash-completion/completions/spscq" userspace/cli/spscq.bash
copy 644 "$MANDIR/man1" userspace/man/spscq.1
copy 644 "$MANDIR/man3" "$O"/man/man3/*.3
copy 644 "$MANDIR/man4" userspace/man/spscq.4
copy 644 "$DATADIR/doc/spscq" docs/*.md
copy 644 "$DATADIR/doc/spscq/img" docs/img/*.svg

# The module's sources, for DKMS.
fill "$module/dkms.conf" packaging/dkms.conf
copy 755 "$module" packaging/keep-symvers
copy 644 "$module" Kbuild
copy 644 "$module/kmod" kmod/*.[ch]
copy 755 "$module/kmod" kmod/probe.sh
copy 644 "$module/kmod/queue" kmod/queue/*.[ch]
copy 644 "$module/kmod/include/linux" kmod/include/linux/*.h
copy 644 "$module/uapi/spscq" uapi/spscq/*.h
copy 644 "$UDEVDIR" packaging/60-spscq.rules

# For other modules, which cannot have the C library's directory on their include path.
fill "$DATADIR/spscq/spscq.mk" packaging/spscq.mk.in
copy 644 "$DATADIR/spscq/include/linux" kmod/include/linux/*.h
copy 644 "$DATADIR/spscq/include/spscq" uapi/spscq/*.h

if [ "$action" = uninstall ]; then
	for directory in "$INCLUDEDIR/spscq" "$DATADIR/doc/spscq" "$DATADIR/spscq" "$module"; do
		[ ! -d "$DESTDIR$directory" ] || find "$DESTDIR$directory" -type d -empty -delete
	done
fi
if [ -z "$DESTDIR" ] && [ "$(id -u)" = 0 ]; then
	PATH=$PATH:/sbin ldconfig
fi
