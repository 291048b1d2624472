"""Prints what the store at ENDPOINT answers about all that it holds, one reply to a line, and what each key may do there."""
import datetime
import hashlib
import json
import sys

import boto3
import botocore
from botocore.config import Config
from botocore.exceptions import ClientError

endpoint = sys.argv[1]
s3 = boto3.client("s3", endpoint_url=endpoint, config=Config(response_checksum_validation="when_required"))
# These say who owns the store or how it replied, and not what it holds.
ignored = {"ResponseMetadata", "Owner", "BucketRegion", "TransitionDefaultMinimumObjectSize", "ChecksumCRC32", "ChecksumType"}


def plain(value):
    if isinstance(value, dict):
        return {key.lower(): plain(each) for key, each in value.items() if key not in ignored and each not in ("", None)}
    if isinstance(value, list):
        return [plain(each) for each in value]
    if isinstance(value, datetime.datetime):
        return value.isoformat(timespec="milliseconds")
    return hashlib.sha256(value.read()).hexdigest() if hasattr(value, "read") else value


def show(call, client=s3, **arguments):
    try:
        reply = getattr(client, call)(**arguments)
    except ClientError as error:
        reply = {"Error": error.response["Error"]["Code"]}
    if reply.get("VersionId") == "null":  # Doss, like AWS, names the null version when it is asked for
        del reply["VersionId"]
    if "TagSet" in reply:
        reply["TagSet"].sort(key=lambda tag: tag["Key"])
    if "Policy" in reply:
        reply["Policy"] = json.loads(reply["Policy"])
    print(call, json.dumps(arguments), json.dumps(plain(reply), sort_keys=True))
    return reply


for bucket in [each["Name"] for each in show("list_buckets")["Buckets"]]:
    for call in ["versioning", "policy", "tagging", "lifecycle_configuration"]:
        show("get_bucket_" + call, Bucket=bucket)
    show("list_objects_v2", Bucket=bucket, Delimiter="/")
    history = show("list_object_versions", Bucket=bucket)
    for version in history.get("Versions", []) + history.get("DeleteMarkers", []):
        named = {"Bucket": bucket, "Key": version["Key"]}
        if version["IsLatest"]:
            show("get_object", **named)
        if bucket != "plain":
            named["VersionId"] = version["VersionId"]
            show("get_object", **named)
        if "ETag" in version:
            show("get_object_tagging", **named)
        if version.get("ETag", "").endswith('-2"'):
            show("get_object", PartNumber=2, **named)
            show("get_object", Range="bytes=5242870-5242881", **named)

for key in ["ana", "ben", "cleo", "of-root", "of-ana", "narrow", None]:
    client = boto3.client("s3", endpoint_url=endpoint, aws_access_key_id=key, aws_secret_access_key=key and key + "-secret",
                          config=Config(signature_version="s3v4" if key else botocore.UNSIGNED))
    for bucket, name in [("plain", "a"), ("plain", "deep/er/still"), ("versioned", "report")]:
        try:
            print(key, bucket, name, client.head_object(Bucket=bucket, Key=name)["ContentLength"])
        except ClientError as error:
            print(key, bucket, name, error.response["Error"]["Code"])
