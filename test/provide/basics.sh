#!/usr/bin/env bash
# The README's commands use curl.
. "$(dirname "$0")/common.bash"
command -v curl >/dev/null || debian curl
