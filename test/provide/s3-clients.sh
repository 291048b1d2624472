#!/usr/bin/env bash
# The S3 tests drive the aws command line, rclone, restic, s3cmd, boto3 and the JavaScript SDKs.
. "$(dirname "$0")/common.bash"

# from_pypi installs packages by themselves, and links one of their programs.
from_pypi() {
  local program=$1 home=$TEST_TOOLS/$2
  shift 2
  python3 -c 'import ensurepip' 2>/dev/null || debian python3-venv
  if python3 -m venv "$home" && "$home/bin/pip" install --quiet --disable-pip-version-check "$@"; then
    ln -sf "$home/bin/$program" "$TEST_TOOLS/bin/$program"
  else
    lacking "$program: pip could not install $*"
  fi
}

from_npm() {
  command -v npm >/dev/null || debian nodejs npm
  npm install --prefix "$TEST_TOOLS/node" --silent --no-audit --no-fund --ignore-scripts "$@" || lacking "the JavaScript SDKs: npm could not install $*"
}

command -v rclone >/dev/null || debian rclone
command -v restic >/dev/null || debian restic
command -v aws >/dev/null || from_pypi aws awscli awscli==1.45.11
[ -e "$TEST_TOOLS/bin/s3cmd" ] || from_pypi s3cmd python s3cmd==2.4.0 boto3==1.45.5
[ -d "$TEST_TOOLS/node/node_modules/aws-sdk" ] ||
  from_npm aws-sdk@2.1693.0 @aws-sdk/{client-s3,lib-storage,s3-request-presigner,s3-presigned-post}@3.1184.0
