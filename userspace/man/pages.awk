# SPDX-License-Identifier: MIT
#
# Turn the kernel-doc comments of headers into a manual page for each function,
# in the directory "out". Then print the last file, a template, in which the
# lines "@struct NAME" and "@functions" stand for a struct's members and an index.

function escape(text) {
	gsub(/\\/, "\\e", text)
	gsub(/-/, "\\-", text)
	return text
}

# Set each match of "pattern" in "font", without its first "sigil" characters.
function mark(text, pattern, sigil, font,    done) {
	done = ""
	while (match(text, pattern)) {
		done = done substr(text, 1, RSTART - 1) "\\f" font "\\%" \
			substr(text, RSTART + sigil, RLENGTH - sigil) "\\fP"
		text = substr(text, RSTART + RLENGTH)
	}
	return done text
}

function prose(text) {
	text = mark(escape(text), "%[A-Z_]+", 1, "B")
	text = mark(text, "[@&][a-z_]+", 1, "I")
	return (text ~ /^[.']/ ? "\\&" : "") text "\n"
}

# The functions that a comment mentions.
function see_also(text,    list, other) {
	list = ""
	while (match(text, /spscq_[a-z_]+\(\)/)) {
		other = substr(text, RSTART, RLENGTH - 2)
		text = substr(text, RSTART + RLENGTH)
		if (other != name && !index(list, " " other " "))
			list = list ".BR " other " (3),\n"
	}
	return list
}

function write_page(prototype,    page) {
	sub(/^(spscq_inline|static inline) /, "", prototype)
	sub(/;?$/, ";", prototype)
	if (length(prototype) > 72)
		gsub(/, /, ",\n    ", prototype)
	page = out "/" name ".3"
	printf ".TH %s 3 \"\" \"spscq %s\"\n.nh\n.ad l\n", name, version >page
	sub(/%/, "", summary)
	printf ".SH NAME\n%s \\- %s\n", name, escape(summary) >page
	printf ".SH SYNOPSIS\n.nf\n.B #include <spscq.h>\n.PP\n%s\n.fi\n", prototype >page
	printf ".SH DESCRIPTION\n%s", part["members"] >page
	if (part["text"])
		printf "%s", part["text"] >page
	if (part["return"])
		printf ".SH RETURN VALUE\n%s.PP\n.BR libspscq (3)\n%s\n", part["return"],
			"lists the errors that calls have in common." >page
	printf ".SH SEE ALSO\n%s.BR libspscq (3)\n", see_also(part["text"] part["return"]) >page
	close(page)
	functions = functions ".TP\n.BR " name " (3)\n" prose(summary)
}

FILENAME ~ /\.in$/ {
	if ($1 == "@struct")
		printf "%s", structs[$2]
	else if ($1 == "@functions")
		printf "%s", functions
	else {
		sub(/@VERSION@/, version)
		print
	}
	next
}

$0 == "/**" {
	state = "title"
	split("", part)
	next
}

state == "title" {
	is_struct = $2 == "struct"
	name = is_struct ? $3 : $2
	sub(/\(\)/, "", name)
	summary = substr($0, index($0, " - ") + 3)
	state = "members"
	next
}

state == "prototype" {
	sub(/^[ \t]+/, " ")
	prototype = prototype $0
	if (/\);?$/) {
		write_page(prototype)
		state = ""
	}
	next
}

state && $0 == " */" {
	if (is_struct)
		structs[name] = part["members"] part["text"]
	state = is_struct ? "" : "prototype"
	prototype = ""
	next
}

# A "Context:" speaks of the kernel, so no page has that part.
state {
	sub(/^ \*[ \t]*/, "")
	if ($0 == "") {
		state = "text"
		gap = ".PP\n"
		next
	}
	if (sub(/^Context: /, ""))
		state = "context"
	else if (sub(/^Return: /, ""))
		state = "return"
	if (state == "members" && match($0, /^@[a-z_]+: /)) {
		part[state] = part[state] ".TP\n.I " substr($0, 2, RLENGTH - 3) "\n"
		$0 = substr($0, RLENGTH + 1)
	}
	part[state] = part[state] (state == "text" ? gap : "") prose($0)
	gap = ""
}
