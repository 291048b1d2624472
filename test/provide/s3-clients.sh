#!/usr/bin/env bash
# The S3 tests drive the aws command line, rclone and restic.
. "$(dirname "$0")/common.bash"

aws_from_pypi() {
  python3 -c 'import ensurepip' 2>/dev/null || debian python3-venv
  if python3 -m venv "$TEST_TOOLS/awscli" && "$TEST_TOOLS/awscli/bin/pip" install --quiet --disable-pip-version-check awscli==1.45.11; then
    ln -sf "$TEST_TOOLS/awscli/bin/aws" "$TEST_TOOLS/bin/aws"
  else
    lacking "aws: pip could not install awscli"
  fi
}

command -v rclone >/dev/null || debian rclone
command -v restic >/dev/null || debian restic
command -v aws >/dev/null || aws_from_pypi
