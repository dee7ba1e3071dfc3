#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
#
# A short, seeded run of the fuzzer, as a native test. SPSCQ_SEED varies it.

fuzz=$(dirname "$0")/../../fuzz

echo 'TAP version 13'
echo '1..1'
said=$("$fuzz/ends" -seed="${SPSCQ_SEED:-1}" -runs=100000 -max_len=256 -len_control=0 \
	-timeout=120 -verbosity=0 -print_final_stats=1 -artifact_prefix="$fuzz/" 2>&1)
status=$?
echo "$said" | sed -e '/^###### Recommended dict/,/^###### End/d' -e 's/^/# /'
[ $status = 0 ] || printf 'not '
echo 'ok 1 ends survive any shared memory'
exit $status
