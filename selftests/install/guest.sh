#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
#
# Run each sample once, in a guest. The modules and programs are beside this
# script, and all came from an installation or were built against one.

set -eux

cd "$(dirname "$0")"
PATH=$PWD:$PATH

insmod spscq.ko

spscq create greeting
echo hello | spscq send greeting
[ "$(spscq recv greeting)" = hello ]
spscq rm greeting

pass-end passed | grep passed

insmod spscq_pipeline.ko count=10
dmesg | grep 'the squares of 10 jobs add up to 385'
rmmod spscq_pipeline

insmod spscq_sink.ko
sink-feeder 10000
rmmod spscq_sink

# stream MODULE READER...: the reader prints something, and ends when the module goes.
stream() {
	module=$1
	shift
	insmod "$module.ko"
	"$@" >"/tmp/$module" &
	until [ -s "/tmp/$module" ]; do
		kill -0 $!
		sleep 0.1
	done
	rmmod "$module"
	wait $!
}

stream spscq_sensor sensor-reader
stream spscq_tracer sched-trace 8

rmmod spscq
