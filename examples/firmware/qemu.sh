#!/bin/sh
# Runs a firmware image on an emulated Cortex-M4F, where each instruction takes 128 ns.
exec timeout 60 qemu-system-arm -M mps2-an386 -display none -monitor none -serial none \
    -semihosting-config enable=on,target=native -icount shift=7,align=off,sleep=off -kernel "$1"
