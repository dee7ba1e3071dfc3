#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
#
# Run the KUnit suite of the in-kernel API, and report its cases as this test's own.

results=/sys/kernel/debug/kunit

if [ ! -d "$results" ]; then
	echo "1..0 # SKIP this kernel has no KUnit"
	exit 4
fi
if ! insmod /modules/spscq_kunit.ko; then
	echo "Bail out! spscq_kunit.ko does not load"
	exit 1
fi

# The cases are one level down. Deeper lines, and the suite's own, become comments.
sed -e '/^    [^ ]/s/^    //' -e t -e 's/^/# /' "$results/spscq/results"
grep -q '^ok ' "$results/spscq/results"
