#!/usr/bin/env bash
# Builds shop and crashes it, on x86-64 Linux. It needs kernel.core_pattern to be `core`.
set -euo pipefail
here="$(cd "$(dirname "$0")" && pwd)"
cd "$here"
gcc -g3 -O2 -static -nostdlib -Wl,--build-id,-z,noseparate-code -ffile-prefix-map="$PWD=examples/sample" \
  shop.c start.s -o shop

# A core records the program's path and environment, so it runs from a neutral folder with none.
mkdir /tmp/sample
trap 'rm -r /tmp/sample' EXIT
cp shop /tmp/sample
cd /tmp/sample
(ulimit -c unlimited -s 32 && env -i ./shop) || true

# It also holds the kernel's vDSO, which is not ours to ship and names that kernel's build. That is the last code in it.
read -r offset size < <(readelf -lW core | awk '$1 == "LOAD" && / R E / { last = $2 " " $5 } END { print last }')
dd if=/dev/zero of=core bs=1 seek=$((offset)) count=$((size)) conv=notrunc status=none
install -m 644 core "$here/shop.core"
