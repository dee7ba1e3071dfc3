#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
#
# A short, seeded run of each fuzzer, as a native test. SPSCQ_SEED varies it.

fuzz=$(dirname "$0")/../../fuzz
status=0

# run FUZZER INPUTS RESULT
run() {
	verdict=ok
	said=$("$fuzz/$1" -seed="${SPSCQ_SEED:-1}" -runs="$2" -max_len=256 -len_control=0 \
		-timeout=120 -verbosity=0 -print_final_stats=1 -artifact_prefix="$fuzz/" 2>&1) ||
		verdict='not ok' status=1
	echo "$said" | sed -e '/^###### Recommended dict/,/^###### End/d' -e 's/^/# /'
	echo "$verdict $3"
}

echo 'TAP version 13'
echo '1..2'
run ends 100000 '1 ends survive any shared memory'
run sets 20000 '2 the reader of a set survives any shared memory'
exit $status
