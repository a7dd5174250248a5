#!/bin/sh
# Proves FOLDER/fdir.c free of run-time errors with Frama-C's Eva. The exit status is 0 only if Eva raises no alarm.
#
#   sh examples/proof/prove.sh FOLDER [more options for frama-c]
set -eu
main="$(cd "$(dirname "$0")" && pwd)/main.c"
cd "$1"
shift

# What the range checks of `admit` have shown must not be merged with the cases in which they fail.
apart=admit:1000,fdir_step:10,fdir_cycle:2
if grep -q fdir_elapse fdir.h; then
    apart=$apart,fdir_elapse:10
fi

# Eva takes a volatile object to change at any time. Here `volatile` only restrains the optimiser, so it is left out.
# Loops are unrolled, so that each pass reads one known entry of the tables.
frama-c -no-autoload-plugins -load-module eva,inout,scope -cpp-extra-args="-I. -Dvolatile=" fdir.c "$main" \
    -eva -eva-no-show-progress -eva-msg-key=-initial-state,-final-states \
    -eva-ilevel 256 -eva-auto-loop-unroll 0 -eva-min-loop-unroll 200 \
    -eva-split-return-function admit:0 -eva-slevel-function "$apart" "$@" >eva.log 2>&1 || true
cat eva.log
grep -q '^ *0 alarms generated' eva.log && grep -q 'No errors or warnings' eva.log
