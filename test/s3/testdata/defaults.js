// Uses both JavaScript SDKs with nothing set but the endpoint. Arguments: ENDPOINT BUCKET.
const assert = require("node:assert");
const { Readable } = require("node:stream");
const { S3, GetObjectCommand, PutObjectCommand } = require("@aws-sdk/client-s3");
const { Upload } = require("@aws-sdk/lib-storage");
const { createPresignedPost } = require("@aws-sdk/s3-presigned-post");
const { getSignedUrl } = require("@aws-sdk/s3-request-presigner");
const OldS3 = require("aws-sdk/clients/s3");

const [endpoint, Bucket] = process.argv.slice(2);
const large = Buffer.alloc(6 << 20, "large");

async function send(url, options) {
  const reply = await fetch(url, options);
  const text = await reply.text();
  assert.ok(reply.ok, text);
  return text;
}

async function current() {
  const s3 = new S3({ endpoint });
  await s3.putObject({ Bucket, Key: "stream", Body: Readable.from([Buffer.from("streamed")]), ContentLength: 8, ACL: "public-read" });
  assert.equal(await send(`${endpoint}/${Bucket}/stream`), "streamed");
  await new Upload({ client: s3, params: { Bucket, Key: "parts", Body: large } }).done();
  assert.ok(large.equals(await (await s3.getObject({ Bucket, Key: "parts" })).Body.transformToByteArray()));
  await send(await getSignedUrl(s3, new PutObjectCommand({ Bucket, Key: "url" })), { method: "PUT", body: "url" });
  assert.equal(await send(await getSignedUrl(s3, new GetObjectCommand({ Bucket, Key: "url" }))), "url");
  const { url, fields } = await createPresignedPost(s3, { Bucket, Key: "form" });
  const body = new FormData();
  Object.entries({ ...fields, file: new Blob(["form"]) }).forEach(([name, value]) => body.append(name, value));
  await send(url, { method: "POST", body });
  await s3.copyObject({ Bucket, Key: "copy", CopySource: `${Bucket}/form` });
  assert.equal((await s3.deleteObjects({ Bucket, Delete: { Objects: [{ Key: "copy" }] } })).Deleted.length, 1);
}

async function old() {
  // It cannot tell by itself that an IP address has no subdomains.
  const settings = { endpoint, s3ForcePathStyle: true };
  await new OldS3(settings).upload({ Bucket, Key: "old-parts", Body: large }).promise();
  for (const signatureVersion of [undefined, "v4"]) {
    const s3 = new OldS3({ ...settings, signatureVersion });
    const Key = `old-${signatureVersion}`;
    const url = await s3.getSignedUrlPromise("putObject", { Bucket, Key, CacheControl: "max-age=60", ContentDisposition: "inline" });
    await send(url, { method: "PUT", body: Buffer.from("old"), headers: signatureVersion && { "Cache-Control": "max-age=60", "Content-Disposition": "inline" } });
    const stored = await s3.headObject({ Bucket, Key }).promise();
    assert.deepEqual([stored.CacheControl, stored.ContentDisposition], ["max-age=60", "inline"]);
  }
}

current().then(old);
