"""Assumes a role as a table catalog does, and checks what the session may do. Arguments: ENDPOINT BUCKET."""
import json
import sys
import urllib.request

import boto3
from botocore.exceptions import ClientError

endpoint, bucket = sys.argv[1:]
policy = {"Version": "2012-10-17", "Statement": [
    {"Effect": "Allow", "Action": ["s3:GetObject", "s3:PutObject"], "Resource": f"arn:aws:s3:::{bucket}/table/*"},
    {"Effect": "Allow", "Action": "s3:ListBucket", "Resource": f"arn:aws:s3:::{bucket}", "Condition": {"StringLike": {"s3:prefix": "table/*"}}},
]}
given = boto3.client("sts", endpoint_url=endpoint).assume_role(
    RoleArn="arn:aws:iam::000000000000:role/catalog", RoleSessionName="catalog", Policy=json.dumps(policy), DurationSeconds=900)["Credentials"]
s3 = boto3.client("s3", endpoint_url=endpoint, aws_access_key_id=given["AccessKeyId"],
                  aws_secret_access_key=given["SecretAccessKey"], aws_session_token=given["SessionToken"])


def refused(call, **arguments):
    try:
        call(Bucket=bucket, **arguments)
    except ClientError as error:
        return error.response["Error"]["Code"] == "AccessDenied"
    return False


def send(url, method, body, content_type):
    urllib.request.urlopen(urllib.request.Request(url, body, {"Content-Type": content_type}, method=method))


s3.put_object(Bucket=bucket, Key="table/header", Body=b"header")
send(s3.generate_presigned_url("put_object", {"Bucket": bucket, "Key": "table/url", "ContentType": "text/plain"}), "PUT", b"url", "text/plain")
form = s3.generate_presigned_post(bucket, "table/form")
parts = [f'--x\r\nContent-Disposition: form-data; name="{name}"\r\n\r\n{value}\r\n' for name, value in [*form["fields"].items(), ("file", "form")]]
send(form["url"], "POST", ("".join(parts) + "--x--").encode(), "multipart/form-data; boundary=x")

assert s3.get_object(Bucket=bucket, Key="table/url")["Body"].read() == b"url"
assert s3.list_objects_v2(Bucket=bucket, Prefix="table/")["KeyCount"] == 3
assert refused(s3.put_object, Key="elsewhere", Body=b"")
assert refused(s3.delete_object, Key="table/header")
assert refused(s3.list_objects_v2)
