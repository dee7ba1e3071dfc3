# SPDX-License-Identifier: GPL-2.0
#
# Turn the output of "gcov --stdout" into "FILE LINE COUNT SOURCE", for each
# line of code in kmod/ and uapi/ under the variable "prefix". Samples are
# left out, since they are not part of the module.

BEGIN { FS = ":" }

$2 + 0 == 0 && $3 == "Source" {
	file = $4
	while (sub(/\/\.\//, "/", file) || sub(/\/[^\/]+\/\.\.\//, "/", file))
		;
	if (index(file, prefix) == 1)
		file = substr(file, length(prefix) + 1)
	wanted = file ~ /^(kmod|uapi)\// && file !~ /^kmod\/samples\//
}

wanted && /^ *([0-9]+\*?|#####|=====): *[0-9]+:/ {
	source = $0
	sub(/^[^:]*:[^:]*:[ \t]*/, "", source)
	print file, $2 + 0, $1 + 0, source
}
