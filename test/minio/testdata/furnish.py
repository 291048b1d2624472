"""Stores some of everything in the MinIO at ENDPOINT. With "lossy" or "protected", it takes only that step."""
import datetime
import json
import os
import sys

import boto3
from minio import MinioAdmin
from minio.credentials import StaticProvider

endpoint = sys.argv[1]
s3 = boto3.client("s3", endpoint_url=endpoint)
admin = MinioAdmin(endpoint=endpoint.removeprefix("http://"), secure=False,
                   credentials=StaticProvider(os.environ["AWS_ACCESS_KEY_ID"], os.environ["AWS_SECRET_ACCESS_KEY"]))


def text(size, word):
    """Returns bytes that take little room in an archive, and that differ from block to block."""
    return b"".join(f"{word} {block:05}\n".encode().ljust(16, b".") * 4096 for block in range(size // 65536 + 1))[:size]


def policy(*statements):
    return {"Version": "2012-10-17", "Statement": list(statements)}


def multipart(bucket, key, sizes, **settings):
    upload = s3.create_multipart_upload(Bucket=bucket, Key=key, **settings)["UploadId"]
    parts = [{"PartNumber": n, "ETag": s3.upload_part(Bucket=bucket, Key=key, UploadId=upload, PartNumber=n, Body=text(size, f"part{n}"))["ETag"]}
             for n, size in enumerate(sizes, 1)]
    s3.complete_multipart_upload(Bucket=bucket, Key=key, UploadId=upload, MultipartUpload={"Parts": parts})


def plain():
    s3.create_bucket(Bucket="empty")
    s3.create_bucket(Bucket="plain")
    for name in ["a", "a.b/c", "a/", "deep/er/still", "sp ace+plus%20&=?#", "папка/файл ✓", "tab\there", "trailing.", ".hidden/.x", "xl.meta.bak", "gone"]:
        s3.put_object(Bucket="plain", Key=name, Body=b"" if name.endswith("/") else name.encode())
    s3.delete_object(Bucket="plain", Key="gone")
    s3.put_object(Bucket="plain", Key="zero", Body=b"")
    s3.put_object(Bucket="plain", Key="described", Body=b"{}", ContentType="application/json", CacheControl="max-age=60", ContentLanguage="de",
                  ContentDisposition="inline", Metadata={"owner": "ana", "two-words": "a b"}, Tagging="team=red&a%20b=c", StorageClass="REDUCED_REDUNDANCY")
    s3.put_object(Bucket="plain", Key="blocks", Body=text((2 << 20) + 12345, "blocks"))
    s3.put_object(Bucket="plain", Key="packed.log", Body=text(300_000, "log"))
    multipart("plain", "parts", [5 << 20, 70_001], ContentType="video/mp4")
    multipart("plain", "parts.log", [5 << 20, 3])
    multipart("plain", "one-part", [10])
    s3.put_bucket_tagging(Bucket="plain", Tagging={"TagSet": [{"Key": "cost", "Value": "7"}]})
    s3.put_bucket_policy(Bucket="plain", Policy=json.dumps(policy(
        {"Effect": "Allow", "Principal": {"AWS": ["*"]}, "Action": ["s3:GetObject"], "Resource": ["arn:aws:s3:::plain/deep/*"]})))
    admin.bucket_quota_set("plain", 1 << 30)


def versioned():
    s3.create_bucket(Bucket="versioned")
    s3.put_object(Bucket="versioned", Key="report", Body=b"from before versioning")
    s3.put_bucket_versioning(Bucket="versioned", VersioningConfiguration={"Status": "Enabled"})
    s3.put_object(Bucket="versioned", Key="report", Body=b"second", Tagging="draft=yes")
    s3.delete_object(Bucket="versioned", Key="report")
    s3.put_object(Bucket="versioned", Key="report", Body=text(200_000, "fourth"))
    s3.put_object(Bucket="versioned", Key="deleted", Body=b"under a marker")
    s3.delete_object(Bucket="versioned", Key="deleted")
    s3.put_bucket_lifecycle_configuration(Bucket="versioned", LifecycleConfiguration={"Rules": [
        {"ID": "scratch", "Status": "Enabled", "Filter": {"Prefix": "scratch/"}, "Expiration": {"Days": 7}, "NoncurrentVersionExpiration": {"NoncurrentDays": 3}}]})
    s3.create_bucket(Bucket="suspended")
    for status in ["Enabled", "Suspended"]:
        s3.put_bucket_versioning(Bucket="suspended", VersioningConfiguration={"Status": status})
        s3.put_object(Bucket="suspended", Key="k", Body=status.encode())


def identities():
    read = {"Effect": "Allow", "Action": ["s3:GetObject"], "Resource": ["arn:aws:s3:::plain/*"]}
    admin.policy_add("plain-reader", policy=policy(read))
    for user in ["ana", "ben", "cleo"]:
        admin.user_add(user, user + "-secret")
    admin.attach_policy(["readwrite"], user="ana")
    admin.attach_policy(["readwrite"], user="cleo")
    admin.user_disable("cleo")
    admin.group_add("readers", ["ben"])
    admin.attach_policy(["plain-reader"], group="readers")
    admin.add_service_account(access_key="of-root", secret_key="of-root-secret", name="deploys")
    own = MinioAdmin(endpoint=endpoint.removeprefix("http://"), secure=False, credentials=StaticProvider("ana", "ana-secret"))
    own.add_service_account(access_key="of-ana", secret_key="of-ana-secret")
    own.add_service_account(access_key="narrow", secret_key="narrow-secret", policy=policy(read))


def lossy():
    s3.create_bucket(Bucket="mixed")
    s3.put_bucket_versioning(Bucket="mixed", VersioningConfiguration={"Status": "Enabled"})
    s3.put_object(Bucket="mixed", Key="open", Body=b"open")
    s3.put_object(Bucket="mixed", Key="sealed", Body=b"outdated")
    s3.put_object(Bucket="mixed", Key="sealed", Body=b"sealed", ServerSideEncryption="AES256")
    s3.create_bucket(Bucket="locked", ObjectLockEnabledForBucket=True)
    s3.put_object(Bucket="locked", Key="held", Body=b"held", ObjectLockMode="COMPLIANCE", ObjectLockRetainUntilDate=datetime.datetime(2200, 1, 1))
    admin.user_add("ana", "ana-secret")


def protected():
    far, soon = datetime.datetime(2100, 1, 1), datetime.datetime.now(datetime.timezone.utc) + datetime.timedelta(seconds=3)
    s3.create_bucket(Bucket="vault", ObjectLockEnabledForBucket=True)
    for name in ["free", "extended", "lifted"]:
        s3.put_object(Bucket="vault", Key=name, Body=name.encode())
    s3.put_object(Bucket="vault", Key="over", Body=b"over", ObjectLockMode="COMPLIANCE", ObjectLockRetainUntilDate=soon)
    s3.put_object(Bucket="vault", Key="held", Body=b"held", ObjectLockLegalHoldStatus="ON")
    s3.delete_object(Bucket="vault", Key="held")
    multipart("vault", "parts", [5 << 20, 3], ObjectLockMode="COMPLIANCE", ObjectLockRetainUntilDate=far)
    for name in ["extended", "lifted"]:
        s3.put_object_retention(Bucket="vault", Key=name, Retention={"Mode": "GOVERNANCE", "RetainUntilDate": far})
    s3.put_object_retention(Bucket="vault", Key="lifted", Retention={}, BypassGovernanceRetention=True)
    s3.put_object_legal_hold(Bucket="vault", Key="lifted", LegalHold={"Status": "OFF"})
    s3.put_object_lock_configuration(Bucket="vault", ObjectLockConfiguration={
        "ObjectLockEnabled": "Enabled", "Rule": {"DefaultRetention": {"Mode": "GOVERNANCE", "Years": 50}}})
    s3.put_bucket_lifecycle_configuration(Bucket="vault", LifecycleConfiguration={"Rules": [
        {"ID": "scratch", "Status": "Enabled", "Filter": {"Prefix": "scratch/"}, "Expiration": {"Days": 7}}]})
    s3.create_bucket(Bucket="sealed")
    s3.put_object(Bucket="sealed", Key="earlier", Body=b"from before the default")
    s3.put_bucket_encryption(Bucket="sealed", ServerSideEncryptionConfiguration={"Rules": [
        {"ApplyServerSideEncryptionByDefault": {"SSEAlgorithm": "aws:kms", "KMSMasterKeyID": "payroll"}}]})


for step in {"lossy": [lossy], "protected": [protected], "": [plain, versioned, identities]}["".join(sys.argv[2:])]:
    step()
