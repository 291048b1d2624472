#!/usr/bin/env bash
# The console's tests drive headless Chromium.
. "$(dirname "$0")/common.bash"
command -v chromium >/dev/null || command -v chromium-browser >/dev/null || command -v google-chrome >/dev/null || debian chromium
