"""Does what start-up scripts do with mc, twice over, and checks the results that MinIO gives. It passes against MinIO too."""
import io
import json
import os
import sys

from minio import Minio, MinioAdmin
from minio.credentials import StaticProvider
from minio.error import MinioAdminException, S3Error

host = sys.argv[1].removeprefix("http://")
root = os.environ["AWS_ACCESS_KEY_ID"], os.environ["AWS_SECRET_ACCESS_KEY"]
admin = MinioAdmin(endpoint=host, credentials=StaticProvider(*root), secure=False)
s3 = Minio(endpoint=host, credentials=StaticProvider(*root), secure=False)


def policy(actions, *resources):
    return {"Version": "2012-10-17", "Statement": [{"Effect": "Allow", "Action": actions, "Resource": ["arn:aws:s3:::" + each for each in resources]}]}


def fails(code, call, *arguments, **named):
    try:
        call(*arguments, **named)
    except MinioAdminException as error:
        assert code in str(error), error
    else:
        raise AssertionError(f"no {code}")


def writes(key, secret, bucket):
    try:
        Minio(endpoint=host, access_key=key, secret_key=secret, secure=False, region="us-east-1").put_object(bucket, "x", io.BytesIO(b"x"), 1)
    except S3Error as error:
        assert error.code in ("AccessDenied", "InvalidAccessKeyId", "SignatureDoesNotMatch", "XMinioAdminInvalidAccessKey"), error
        return False
    return True


fails("XMinioAdminNoSuchUser", admin.user_info, "app")
fails("XMinioAdminNoSuchPolicy", admin.policy_info, "app")
for bucket in ["app", "other"]:
    s3.make_bucket(bucket)
for secret in ["first-secret", "app-secret"]:
    admin.user_add("app", secret)
    admin.policy_add("app", policy=policy(["s3:*"], "app", "app/*"))
admin.attach_policy(["app"], user="app")
fails("XMinioAdminPolicyChangeAlreadyApplied", admin.attach_policy, ["app"], user="app")
fails("XMinioAdminNoSuchPolicy", admin.attach_policy, ["absent"], user="app")
assert writes("app", "app-secret", "app") and not writes("app", "app-secret", "other") and not writes("app", "first-secret", "app")
assert json.loads(admin.user_list())["app"]["policyName"] == "app"
assert {"app", "readwrite", "consoleAdmin"} <= set(json.loads(admin.policy_list()))

admin.group_add("all", ["app"])
admin.policy_set("readwrite", group="all")
assert json.loads(admin.user_info("app"))["memberOf"] == json.loads(admin.group_list()) == ["all"]
assert writes("app", "app-secret", "other")

admin.attach_policy(["diagnostics"], group="all")
admin.add_service_account(access_key="narrow", secret_key="narrow-secret", name="ci", policy=policy(["s3:PutObject"], "other/*"))
assert writes("narrow", "narrow-secret", "other") and not writes("narrow", "narrow-secret", "app")
info = json.loads(admin.get_service_account("narrow"))
assert (info["parentUser"], info["name"], info["impliedPolicy"]) == (root[0], "ci", False), info
admin.update_service_account(access_key="narrow", secret_key="second-secret", policy=policy(["s3:PutObject"], "app/*"))
assert writes("narrow", "second-secret", "app") and not writes("narrow", "second-secret", "other")
admin.delete_service_account("narrow")
assert not writes("narrow", "second-secret", "app")

own = MinioAdmin(endpoint=host, credentials=StaticProvider("app", "app-secret"), secure=False)
key = json.loads(own.add_service_account())["credentials"]
assert [each["accessKey"] for each in json.loads(admin.list_service_account("app"))["accounts"]] == [key["accessKey"]]
assert writes(key["accessKey"], key["secretKey"], "app")
fails("AccessDenied", own.user_list)

admin.group_disable("all")
assert json.loads(admin.group_info("all"))["status"] == "disabled" and not writes("app", "app-secret", "other")
admin.user_disable("app")
assert not writes("app", "app-secret", "app")
admin.user_enable("app")
admin.detach_policy(["app"], user="app")
assert not writes("app", "app-secret", "app")
admin.group_remove("all", ["app"])
admin.group_remove("all", [])
admin.user_remove("app")
admin.policy_remove("app")
fails("XMinioAdminNoSuchGroup", admin.group_info, "all")

admin.bucket_quota_set("app", 1 << 20)
assert json.loads(admin.bucket_quota_get("app"))["quota"] == 1 << 20
assert json.loads(admin.info())["mode"] == "online"
