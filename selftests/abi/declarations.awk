# SPDX-License-Identifier: GPL-2.0
#
# List what headers declare, given their text without comments:
#
#   constant NAME
#   struct NAME
#   member STRUCT NAME DECLARATION
#   function NAME TYPE
#
# It relies on the kernel's coding style, and stops at a member that it cannot read.

function squeeze(text) {
	gsub(/[ \t]+/, " ", text)
	gsub(/^ | $/, "", text)
	return text
}

# Parameters may be renamed, so their names go.
function print_function(text,    name) {
	match(text, /_*spscq_[a-z0-9_]+\(/)
	name = substr(text, RSTART, RLENGTH - 1)
	text = substr(text, 1, RSTART - 1) substr(text, RSTART + RLENGTH - 1)
	gsub(/\(void\)/, "()", text)
	gsub(/ ?[a-z0-9_]+,/, ",", text)
	gsub(/ ?[a-z0-9_]+\)/, ")", text)
	sub(/;$/, "", text)
	print "function", name, text
}

/^# ?define SPSCQ_[A-Z0-9_]+[ \t]+[^ \t]/ { print "constant", $2 }
/^#/ { next }

/^}/ { struct = enum = "" }
enum && match($0, /SPSCQ_[A-Z0-9_]+/) { print "constant", substr($0, RSTART, RLENGTH) }

# Padding and reserved fields are there to be used up. The struct's size covers them.
struct && NF {
	declaration = squeeze($0)
	sub(/ __attribute__\(\(.*\)\)/, "", declaration)
	name = declaration
	sub(/(\[.*)?;$/, "", name)
	if (name == declaration || name ~ /[,:(){}]/) {
		print "cannot read a member of struct " struct ": " declaration >"/dev/stderr"
		exit 1
	}
	sub(/.*[ *]/, "", name)
	if (name !~ /^reserved$|pad$/)
		print "member", struct, name, declaration
	next
}

/^enum .*\{/ { enum = 1 }
/^struct [a-z0-9_]+ \{/ {
	struct = $2
	print "struct", struct
}

# The library exports the inline functions too.
prototype || /^[_a-z].*[ *]_*spscq_[a-z0-9_]+\(/ && !/^static / {
	prototype = prototype " " $0
	if (/;[ \t]*$/ || prototype ~ /^ spscq_inline .*\)$/) {
		sub(/^ spscq_inline /, "", prototype)
		print_function(squeeze(prototype))
		prototype = ""
	}
}
