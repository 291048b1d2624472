#!/usr/bin/env bash
# The README's commands use curl, and the manual's recipes openssl.
. "$(dirname "$0")/common.bash"
command -v curl >/dev/null || debian curl
command -v openssl >/dev/null || debian openssl
command -v unshare >/dev/null || debian util-linux
