#!/usr/bin/env bash
# The S3 tests drive the aws command line, rclone, restic, s3cmd, boto3, the JavaScript SDKs and MinIO's admin client.
. "$(dirname "$0")/common.bash"

from_npm() {
  command -v npm >/dev/null || debian nodejs npm
  npm install --prefix "$TEST_TOOLS/node" --silent --no-audit --no-fund --ignore-scripts "$@" || lacking "the JavaScript SDKs: npm could not install $*"
}

command -v rclone >/dev/null || debian rclone
command -v restic >/dev/null || debian restic
command -v aws >/dev/null || from_pypi aws awscli awscli==1.45.11
"$TEST_TOOLS/python/bin/python" -c 'import S3, boto3, minio' 2>/dev/null || from_pypi s3cmd python s3cmd==2.4.0 boto3==1.45.5 minio==7.2.20
[ -d "$TEST_TOOLS/node/node_modules/aws-sdk" ] ||
  from_npm aws-sdk@2.1693.0 @aws-sdk/{client-s3,lib-storage,s3-request-presigner,s3-presigned-post}@3.1184.0
