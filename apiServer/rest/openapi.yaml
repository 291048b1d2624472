openapi: 3.0.3
info:
  title: Doss native API
  version: "1"
  license: {name: Apache-2.0}
  description: |
    An erasure-coded object store. The S3 port serves the same objects, and is not described here.

    - Every reply has an `X-Request-Id`, under which the server logs the request.
    - Every GET also answers HEAD.
    - A path parameter is the whole rest of the path, percent-decoded once, so a name may hold slashes.
    - A path parameter given as `-` is taken from the query parameter of the same name, if there is one:
      `/objects/-?name=..` is for clients that would rewrite `/objects/..`.
    - A grant gives the right `read`, `write` or `admin`, each including those before it, to a prefix in one bucket or in all.
      An admin key has `admin` to all buckets. The manual's page on access has the action that a policy must allow for each route.
    - Temporary credentials send their token in `X-Amz-Security-Token`.
    - Under `--anonymous`, the operations tagged `objects` need no key, except for making a link or an archive.
servers:
  - url: /
security:
  - basic: []
  - signature: []
  - session: []
tags:
  - {name: objects}
  - {name: tokens, description: The token is the only credential.}
  - {name: access}
  - {name: operation, description: For admin keys.}
  - {name: public}

paths:
  /objects/{name}:
    parameters:
      - $ref: "#/components/parameters/name"
      - $ref: "#/components/parameters/bucket"
    get:
      operationId: getObject
      tags: [objects]
      summary: Read an object
      description: Needs read. If damage is found after the reply has begun, the connection is aborted.
      parameters:
        - $ref: "#/components/parameters/version"
        - $ref: "#/components/parameters/range"
        - $ref: "#/components/parameters/ifMatch"
        - $ref: "#/components/parameters/ifNoneMatch"
        - {name: If-Modified-Since, in: header, schema: {type: string}}
        - {name: If-Unmodified-Since, in: header, schema: {type: string}}
      responses:
        "200": {$ref: "#/components/responses/Content"}
        "206": {$ref: "#/components/responses/Content"}
        "304": {description: The client's copy is current.}
        default: {$ref: "#/components/responses/Error"}
    put:
      operationId: putObject
      tags: [objects]
      summary: Store an object
      description: |
        Needs write. Nothing is stored if the body does not match its digest or size (400), or a condition fails (412).
        Content-Type, Content-Encoding, Content-Disposition, Content-Language, Cache-Control and Expires are kept with it.
      parameters:
        - {name: Digest, in: header, description: "`SHA-256=VALUE`, in base64 or hex. Content-Digest, Repr-Digest and Content-MD5 are checked too.", schema: {type: string}}
        - {name: Size, in: header, schema: {$ref: "#/components/schemas/Count"}}
        - $ref: "#/components/parameters/ifMatch"
        - $ref: "#/components/parameters/ifNoneMatch"
      requestBody: {$ref: "#/components/requestBodies/Bytes"}
      responses:
        "200": {$ref: "#/components/responses/Version"}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: beginUpload
      tags: [objects]
      summary: Begin a resumable upload
      description: Needs write. If the bucket holds that content, and the key may read the whole bucket, the object is made at once.
      parameters:
        - {name: Digest, in: header, required: true, description: "`SHA-256=VALUE`, of the whole content.", schema: {type: string}}
        - {name: Size, in: header, required: true, schema: {$ref: "#/components/schemas/Count"}}
        - $ref: "#/components/parameters/ifMatch"
        - $ref: "#/components/parameters/ifNoneMatch"
      responses:
        "200": {$ref: "#/components/responses/Version"}
        "201":
          description: The content is wanted.
          headers:
            Location: {required: true, description: Where to send it., schema: {type: string, pattern: ^/temp/}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: deleteObject
      tags: [objects]
      summary: Delete an object, or one version for good
      description: Needs write. Without a version, a versioned bucket gets a delete marker. Deleting what is absent is no error. A locked version gives 403 Locked.
      parameters:
        - $ref: "#/components/parameters/version"
        - $ref: "#/components/parameters/bypassGovernance"
        - $ref: "#/components/parameters/ifMatch"
      responses:
        "204": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /objects/:
    get:
      operationId: listObjects
      tags: [objects]
      summary: List objects, in the byte order of their names
      description: Needs read to the prefix.
      parameters:
        - $ref: "#/components/parameters/bucket"
        - $ref: "#/components/parameters/prefix"
        - $ref: "#/components/parameters/delimiter"
        - $ref: "#/components/parameters/after"
        - $ref: "#/components/parameters/limit"
      responses:
        "200": {$ref: "#/components/responses/Page"}
        default: {$ref: "#/components/responses/Error"}
  /versions/{name}:
    get:
      operationId: getHistory
      tags: [objects]
      summary: List one object's versions, oldest first
      description: Needs read.
      parameters:
        - $ref: "#/components/parameters/name"
        - $ref: "#/components/parameters/bucket"
      responses:
        "200":
          description: The versions and delete markers.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Version"}}}}
        default: {$ref: "#/components/responses/Error"}
  /versions/:
    get:
      operationId: listVersions
      tags: [objects]
      summary: List all versions, each name's newest first
      description: Needs read to the prefix.
      parameters:
        - $ref: "#/components/parameters/bucket"
        - $ref: "#/components/parameters/prefix"
        - $ref: "#/components/parameters/delimiter"
        - $ref: "#/components/parameters/after"
        - $ref: "#/components/parameters/limit"
      responses:
        "200": {$ref: "#/components/responses/Page"}
        default: {$ref: "#/components/responses/Error"}
  /attributes/{name}:
    get:
      operationId: getAttributes
      tags: [objects]
      summary: Read a version's metadata, tags, encryption and lock
      description: Needs read.
      parameters:
        - $ref: "#/components/parameters/name"
        - $ref: "#/components/parameters/bucket"
        - $ref: "#/components/parameters/version"
      responses:
        "200":
          description: All that is known of the version.
          content: {application/json: {schema: {$ref: "#/components/schemas/Attributes"}}}
        default: {$ref: "#/components/responses/Error"}
  /locks/{name}:
    put:
      operationId: putLock
      tags: [objects]
      summary: Set a version's retention or legal hold
      description: A retention needs write, and can only be made longer. A legal hold and the bypass need admin of the bucket.
      parameters:
        - $ref: "#/components/parameters/name"
        - $ref: "#/components/parameters/bucket"
        - $ref: "#/components/parameters/version"
        - $ref: "#/components/parameters/bypassGovernance"
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/LockChange"}}}
      responses:
        "200":
          description: The lock as it now is.
          content: {application/json: {schema: {$ref: "#/components/schemas/Lock"}}}
        default: {$ref: "#/components/responses/Error"}
  /locate/{name}:
    get:
      operationId: locate
      tags: [objects]
      summary: Ask the disks for an object's shards
      description: Needs read.
      parameters:
        - $ref: "#/components/parameters/name"
        - $ref: "#/components/parameters/bucket"
        - $ref: "#/components/parameters/version"
      responses:
        "200":
          description: The chunks that hold it.
          content: {application/json: {schema: {$ref: "#/components/schemas/Location"}}}
        default: {$ref: "#/components/responses/Error"}
  /restore/{name}:
    post:
      operationId: restore
      tags: [objects]
      summary: Make an earlier version the newest again
      description: Needs write. Without a version, it undoes a delete.
      parameters:
        - $ref: "#/components/parameters/name"
        - $ref: "#/components/parameters/bucket"
        - $ref: "#/components/parameters/version"
        - $ref: "#/components/parameters/ifMatch"
        - $ref: "#/components/parameters/ifNoneMatch"
      responses:
        "200": {$ref: "#/components/responses/Version"}
        default: {$ref: "#/components/responses/Error"}
  /share/{name}:
    post:
      operationId: share
      tags: [objects]
      summary: Make a link with which anyone can download an object
      description: Needs a key with read. The link ends early if the key is revoked or its secret changes.
      parameters:
        - $ref: "#/components/parameters/name"
        - $ref: "#/components/parameters/bucket"
        - $ref: "#/components/parameters/version"
        - {name: expires, in: query, description: From 1s to 7d., schema: {type: string, default: 1d}}
        - {name: preview, in: query, description: "Have the link show an image, a video, audio or a PDF in the browser.", schema: {type: boolean}}
      responses:
        "201":
          description: The link.
          content: {application/json: {schema: {$ref: "#/components/schemas/Link"}}}
        default: {$ref: "#/components/responses/Error"}
  /tags/{name}:
    put:
      operationId: putTags
      tags: [objects]
      summary: Replace a version's tags
      description: Needs write. An empty list removes them all.
      parameters:
        - $ref: "#/components/parameters/name"
        - $ref: "#/components/parameters/bucket"
        - $ref: "#/components/parameters/version"
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Tagging"}}}
      responses:
        "204": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /search/:
    get:
      operationId: search
      tags: [objects]
      summary: Search and sort the next 10,000 names
      description: Needs what the same listing needs. To cover more names, repeat it with `after`, and merge the replies.
      parameters:
        - $ref: "#/components/parameters/bucket"
        - $ref: "#/components/parameters/prefix"
        - $ref: "#/components/parameters/delimiter"
        - $ref: "#/components/parameters/after"
        - $ref: "#/components/parameters/limit"
        - {name: contains, in: query, description: "Text that a name must have after the prefix, in any letter case.", schema: {type: string}}
        - {name: sort, in: query, description: A minus reverses the order., schema: {type: string, enum: [name, -name, size, -size, time, -time], default: name}}
        - {name: deleted, in: query, description: "Take in deleted objects, as their delete markers.", schema: {type: boolean}}
      responses:
        "200":
          description: The first matches among those names.
          content: {application/json: {schema: {$ref: "#/components/schemas/Matches"}}}
        default: {$ref: "#/components/responses/Error"}
  /archives:
    post:
      operationId: prepareArchive
      tags: [objects]
      summary: Get a token with which anyone can download a selection as a ZIP
      description: Needs a key that may read each named object, and list each folder. The token lasts 15 minutes.
      parameters:
        - $ref: "#/components/parameters/bucket"
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/Selection"}}}
      responses:
        "201":
          description: The token.
          content: {application/json: {schema: {$ref: "#/components/schemas/Archive"}}}
        default: {$ref: "#/components/responses/Error"}
  /transactions:
    post:
      operationId: transact
      tags: [objects]
      summary: Apply operations, all or none
      description: |
        Needs write to each name, read for a check, read to a copy's source and write to a move's.
        A 412 names the operation whose condition failed.
      parameters:
        - $ref: "#/components/parameters/bucket"
        - {name: Idempotency-Key, in: header, description: "A repeat with the same key gets the first outcome, and is not applied again.", schema: {type: string}}
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Transaction"}}}
      responses:
        "200":
          description: Every operation was applied.
          content: {application/json: {schema: {$ref: "#/components/schemas/Results"}}}
        default: {$ref: "#/components/responses/Error"}

  /temp/{token}:
    parameters:
      - $ref: "#/components/parameters/token"
    put:
      operationId: appendPiece
      tags: [tokens]
      security: []
      summary: Send a piece of a resumable upload
      description: If the connection drops, what arrived is kept. A piece that does not start at the stored offset gets 416 with Upload-Offset.
      parameters:
        - {name: Range, in: header, description: "`bytes=FIRST-` or `bytes=FIRST-LAST`. Without it, the piece starts at 0.", schema: {type: string}}
      requestBody: {$ref: "#/components/requestBodies/Bytes"}
      responses:
        "200": {$ref: "#/components/responses/Version"}
        "204": {$ref: "#/components/responses/Offset"}
        default: {$ref: "#/components/responses/Error"}
    head:
      operationId: getOffset
      tags: [tokens]
      security: []
      summary: Ask how much of an upload is stored
      responses:
        "200": {$ref: "#/components/responses/Offset"}
        default: {description: A refusal.}
    delete:
      operationId: abandonUpload
      tags: [tokens]
      security: []
      summary: Abandon an upload
      responses:
        "204": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /links/{file}:
    get:
      operationId: followLink
      tags: [tokens]
      security: []
      summary: Download a shared object
      description: It comes as an attachment, unless the link is a preview. A link that has ended gets 403.
      parameters:
        - {name: file, in: path, required: true, description: Only for show., schema: {type: string}}
        - {name: token, in: query, required: true, schema: {type: string}}
        - $ref: "#/components/parameters/range"
      responses:
        "200": {$ref: "#/components/responses/Content"}
        "206": {$ref: "#/components/responses/Content"}
        "304": {description: The client's copy is current.}
        default: {$ref: "#/components/responses/Error"}
  /zip:
    post:
      operationId: sendArchive
      tags: [tokens]
      security: []
      summary: Download a selection as a ZIP
      description: Objects that the key may not read are left out, and named in `NOT INCLUDED.txt`. After a failure midway, the connection is aborted.
      requestBody:
        required: true
        content: {application/x-www-form-urlencoded: {schema: {type: object, required: [token], properties: {token: {type: string}}}}}
      responses:
        "200":
          description: The ZIP.
          content: {application/zip: {}}
        default: {$ref: "#/components/responses/Error"}

  /sessions:
    post:
      operationId: signIn
      tags: [access]
      security: []
      summary: Trade a key for a session
      description: The session ends early if the key is revoked or its secret changes.
      parameters:
        - {name: expires, in: query, description: From 1s to 12h., schema: {type: string, default: 12h}}
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/SignIn"}}}
      responses:
        "201":
          description: The session.
          content: {application/json: {schema: {$ref: "#/components/schemas/Session"}}}
        default: {$ref: "#/components/responses/Error"}
  /whoami:
    get:
      operationId: whoAmI
      tags: [access]
      summary: Describe the caller's key
      responses:
        "200": {$ref: "#/components/responses/Key"}
        default: {$ref: "#/components/responses/Error"}
  /buckets:
    get:
      operationId: listBuckets
      tags: [access]
      summary: List the buckets in which the key has some right
      description: Those that it may read whole have their usage. Of more than 1000 such, those with a quota are counted first.
      parameters:
        - {name: name, in: query, description: List only this bucket., schema: {type: string}}
        - {name: usage, in: query, description: "False leaves it out, which is quicker with many buckets.", schema: {type: boolean, default: true}}
      responses:
        "200":
          description: The buckets, by name.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Bucket"}}}}
        default: {$ref: "#/components/responses/Error"}
  /buckets/{bucket}:
    parameters:
      - {name: bucket, in: path, required: true, schema: {type: string}}
    put:
      operationId: putBucket
      tags: [access]
      summary: Create a bucket, or change its settings
      description: Needs admin to the bucket. Settings that are left out stay as they are.
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/BucketSettings"}}}
      responses:
        "200": {$ref: "#/components/responses/Bucket"}
        "201": {$ref: "#/components/responses/Bucket"}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: deleteBucket
      tags: [access]
      summary: Delete a bucket that has no versions
      description: Needs admin to the bucket.
      responses:
        "204": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /trash/{bucket}:
    delete:
      operationId: emptyTrash
      tags: [access]
      summary: Remove every deleted object of a bucket for good, and free the space
      description: Needs admin to the bucket. A run that takes more than 20 seconds sends spaces before its JSON, and reports a failure in `error`.
      parameters:
        - {name: bucket, in: path, required: true, schema: {type: string}}
        - {name: dryRun, in: query, schema: {type: boolean}}
      responses:
        "200":
          description: What was removed and freed.
          content: {application/json: {schema: {$ref: "#/components/schemas/Maintenance"}}}
        default: {$ref: "#/components/responses/Error"}
  /keys:
    get:
      operationId: listKeys
      tags: [access]
      summary: List the keys, other than the root key
      description: A user who is no administrator gets its own.
      responses:
        "200":
          description: The keys, without their secrets.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Key"}}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: addKey
      tags: [access]
      summary: Create a key
      description: A user who is no administrator makes its own. A name or secret that is left out is generated. Only this reply shows the secret.
      parameters:
        - {name: replace, in: query, schema: {type: boolean}, description: "Replace a key of that name in one step. Needs admin:RemoveServiceAccount too."}
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Key"}}}
      responses:
        "201": {$ref: "#/components/responses/Key"}
        default: {$ref: "#/components/responses/Error"}
  /keys/{key}:
    parameters:
      - {name: key, in: path, required: true, schema: {type: string}}
    patch:
      operationId: changeKey
      tags: [access]
      summary: Disable or enable a key
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/KeyChange"}}}
      responses:
        "200": {$ref: "#/components/responses/Key"}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: revokeKey
      tags: [access]
      summary: Revoke a key
      description: "Every apiServer refuses the key within a second."
      responses:
        "204": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /users:
    get:
      operationId: listUsers
      tags: [access]
      summary: List the users
      responses:
        "200":
          description: The list, by name.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/User"}}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: addUser
      tags: [access]
      summary: Create a user
      description: "A secret that is left out is generated. Only this reply shows it."
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/User"}}}
      responses:
        "201": {$ref: "#/components/responses/User"}
        default: {$ref: "#/components/responses/Error"}
  /users/{user}:
    parameters:
      - {name: user, in: path, required: true, schema: {type: string}}
    get:
      operationId: getUser
      tags: [access]
      summary: Describe a user
      responses:
        "200": {$ref: "#/components/responses/User"}
        default: {$ref: "#/components/responses/Error"}
    patch:
      operationId: changeUser
      tags: [access]
      summary: Change a user
      description: "Each part of the change needs its own right. A user may change its own secret."
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/UserChange"}}}
      responses:
        "200": {$ref: "#/components/responses/User"}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: removeUser
      tags: [access]
      summary: Delete a user and its keys
      responses:
        "204": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /groups:
    get:
      operationId: listGroups
      tags: [access]
      summary: List the groups
      responses:
        "200":
          description: The list, by name.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Group"}}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: addGroup
      tags: [access]
      summary: Create a group
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Group"}}}
      responses:
        "201": {$ref: "#/components/responses/Group"}
        default: {$ref: "#/components/responses/Error"}
  /groups/{group}:
    parameters:
      - {name: group, in: path, required: true, schema: {type: string}}
    get:
      operationId: getGroup
      tags: [access]
      summary: Describe a group
      responses:
        "200": {$ref: "#/components/responses/Group"}
        default: {$ref: "#/components/responses/Error"}
    patch:
      operationId: changeGroup
      tags: [access]
      summary: Change a group
      description: "Each part of the change needs its own right."
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/GroupChange"}}}
      responses:
        "200": {$ref: "#/components/responses/Group"}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: removeGroup
      tags: [access]
      summary: Delete a group that has no members
      responses:
        "204": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /policies:
    get:
      operationId: listPolicies
      tags: [access]
      summary: List the named policies, without their documents
      responses:
        "200":
          description: The list, by name.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Policy"}}}}
        default: {$ref: "#/components/responses/Error"}
  /policies/{policy}:
    parameters:
      - {name: policy, in: path, required: true, schema: {type: string}}
    get:
      operationId: getPolicy
      tags: [access]
      summary: Read a named policy
      responses:
        "200": {$ref: "#/components/responses/Policy"}
        default: {$ref: "#/components/responses/Error"}
    put:
      operationId: putPolicy
      tags: [access]
      summary: Store a named policy
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Document"}}}
      responses:
        "200": {$ref: "#/components/responses/Policy"}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: removePolicy
      tags: [access]
      summary: Delete a named policy that nothing uses
      responses:
        "204": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /bucket-policies/{bucket}:
    parameters:
      - {name: bucket, in: path, required: true, schema: {type: string}}
    get:
      operationId: getBucketPolicy
      tags: [access]
      summary: Read a bucket's policy
      responses:
        "200": {$ref: "#/components/responses/Policy"}
        default: {$ref: "#/components/responses/Error"}
    put:
      operationId: putBucketPolicy
      tags: [access]
      summary: Replace a bucket's policy
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Document"}}}
      responses:
        "200": {$ref: "#/components/responses/Policy"}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: deleteBucketPolicy
      tags: [access]
      summary: Delete a bucket's policy
      responses:
        "204": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /lifecycle/{bucket}:
    parameters:
      - {name: bucket, in: path, required: true, schema: {type: string}}
    get:
      operationId: getLifecycle
      tags: [access]
      summary: Read a bucket's lifecycle rules
      responses:
        "200":
          description: The rules.
          content: {application/json: {schema: {$ref: "#/components/schemas/Lifecycle"}}}
        default: {$ref: "#/components/responses/Error"}
    put:
      operationId: putLifecycle
      tags: [access]
      summary: Replace a bucket's lifecycle rules
      description: An empty list removes them all.
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Lifecycle"}}}
      responses:
        "200":
          description: The rules as they now are.
          content: {application/json: {schema: {$ref: "#/components/schemas/Lifecycle"}}}
        default: {$ref: "#/components/responses/Error"}
  /cors/{bucket}:
    parameters:
      - {name: bucket, in: path, required: true, schema: {type: string}}
    get:
      operationId: getCORS
      tags: [access]
      summary: Read a bucket's CORS rules
      responses:
        "200":
          description: The rules.
          content: {application/json: {schema: {$ref: "#/components/schemas/CORS"}}}
        default: {$ref: "#/components/responses/Error"}
    put:
      operationId: putCORS
      tags: [access]
      summary: Replace a bucket's CORS rules
      description: An empty list removes them all.
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/CORS"}}}
      responses:
        "200":
          description: The rules as they now are.
          content: {application/json: {schema: {$ref: "#/components/schemas/CORS"}}}
        default: {$ref: "#/components/responses/Error"}
  /explain:
    post:
      operationId: explain
      tags: [access]
      summary: Say whether a request would be allowed, and why
      description: "Any key may ask about itself."
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Question"}}}
      responses:
        "200": {$ref: "#/components/responses/Answer"}
        default: {$ref: "#/components/responses/Error"}
  /rights:
    get:
      operationId: getRights
      tags: [access]
      summary: List what the caller may do in the store, or in a bucket
      parameters:
        - {name: bucket, in: query, description: Without it the question is about the store., schema: {type: string}}
        - {name: prefix, in: query, description: Ask about the objects whose names start with this., schema: {type: string}}
        - {name: name, in: query, description: Ask about this object., schema: {type: string}}
      responses:
        "200": {$ref: "#/components/responses/Rights"}
        default: {$ref: "#/components/responses/Error"}

  /kms:
    get:
      operationId: listNamedKeys
      tags: [access]
      summary: List the named encryption keys
      responses:
        "200":
          description: The keys, in the order of their names.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/NamedKey"}}}}
        default: {$ref: "#/components/responses/Error"}
  /kms/{key}:
    parameters:
      - {name: key, in: path, required: true, schema: {type: string}}
    put:
      operationId: addNamedKey
      tags: [access]
      summary: Create a named encryption key
      description: The store must be encrypted. A name that is taken gives 409.
      responses:
        "201":
          description: The new key.
          content: {application/json: {schema: {$ref: "#/components/schemas/NamedKey"}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: removeNamedKey
      tags: [access]
      summary: Delete a named encryption key that nothing uses
      responses:
        "204": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /imports/:
    get:
      operationId: listHeld
      tags: [operation]
      summary: List a bucket's versions with the IDs that they were imported under
      description: Needs admin:Import.
      parameters:
        - $ref: "#/components/parameters/bucket"
        - $ref: "#/components/parameters/prefix"
        - $ref: "#/components/parameters/after"
        - $ref: "#/components/parameters/limit"
      responses:
        "200":
          description: A page, in the order of the names, each name's newest version first.
          content: {application/json: {schema: {$ref: "#/components/schemas/HeldPage"}}}
        default: {$ref: "#/components/responses/Error"}
  /imports/{name}:
    put:
      operationId: importVersion
      tags: [operation]
      summary: Store a version with the ID, time and ETag that another store gave it
      description: Needs admin:Import. The version becomes the newest of its name. A repeat of the last request adds nothing.
      parameters:
        - $ref: "#/components/parameters/name"
        - $ref: "#/components/parameters/bucket"
        - {name: Doss-Description-Length, in: header, required: true, description: The length of the JSON., schema: {type: integer, maximum: 262144}}
      requestBody:
        description: An ImportedVersion as JSON, followed at once by the content.
        content: {application/octet-stream: {schema: {type: string, format: binary}}}
      responses:
        "200":
          description: The version.
          content: {application/json: {schema: {$ref: "#/components/schemas/HeldVersion"}}}
        default: {$ref: "#/components/responses/Error"}
  /imported-buckets/{bucket}:
    put:
      operationId: importBucket
      tags: [operation]
      summary: Create a bucket as another store had it, or bring it up to date
      description: Needs admin:Import.
      parameters:
        - {name: bucket, in: path, required: true, schema: {type: string}}
      requestBody:
        content: {application/json: {schema: {$ref: "#/components/schemas/ImportedBucket"}}}
      responses:
        "200":
          description: Each setting that was left out, with the reason.
          content: {application/json: {schema: {type: object, properties: {refused: {type: array, items: {type: string}}, locked: {type: boolean}}}}}
        default: {$ref: "#/components/responses/Error"}

  /status:
    get:
      operationId: getStatus
      tags: [operation]
      summary: Report on the whole store
      responses:
        "200":
          description: The status, as this apiServer sees it.
          content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}
        default: {$ref: "#/components/responses/Error"}
  /disks:
    get:
      operationId: listDisks
      tags: [operation]
      summary: List the disks
      responses:
        "200":
          description: The disks, by zone, host and path.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Disk"}}}}
        default: {$ref: "#/components/responses/Error"}
  /disks/{disk}:
    delete:
      operationId: removeDisk
      tags: [operation]
      summary: Remove a drained disk
      parameters:
        - $ref: "#/components/parameters/disk"
        - {name: force, in: query, description: Remove an offline disk that still has shards., schema: {type: boolean}}
        - {name: acceptLoss, in: query, description: "Go ahead with a forced removal that gives up data which cannot be read. Without it, that gets 409, saying how much.", schema: {type: boolean}}
      responses:
        "200": {$ref: "#/components/responses/Disk"}
        default: {$ref: "#/components/responses/Error"}
  /drains/{disk}:
    parameters:
      - $ref: "#/components/parameters/disk"
    put:
      operationId: startDrain
      tags: [operation]
      summary: Begin to move every shard off a disk
      responses:
        "200": {$ref: "#/components/responses/Disk"}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: stopDrain
      tags: [operation]
      summary: Put a draining or drained disk back into use
      responses:
        "200": {$ref: "#/components/responses/Disk"}
        default: {$ref: "#/components/responses/Error"}
  /rebalance/pause:
    post:
      operationId: pauseRebalancing
      tags: [operation]
      summary: Pause rebalancing, re-encoding and draining, but not repair
      responses:
        "204": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /rebalance/resume:
    post:
      operationId: resumeRebalancing
      tags: [operation]
      summary: Resume rebalancing, re-encoding and draining
      responses:
        "204": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /scrub:
    post:
      operationId: scrub
      tags: [operation]
      summary: Have every disk check its shards
      description: It answers at once. The status shows the progress.
      responses:
        "204": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /maintain:
    post:
      operationId: maintain
      tags: [operation]
      summary: Run maintenance, and wait for it
      description: A run that takes more than 20 seconds sends spaces before its JSON, and reports a failure in `error`.
      parameters:
        - {name: grace, in: query, description: "How long the trash and garbage must have waited, such as 0s or 10d. The default is the server's own wait for each.", schema: {type: string}}
        - {name: dryRun, in: query, description: Predict the run and change nothing., schema: {type: boolean}}
        - {name: removeStrays, in: query, description: Also remove the shard files that nothing names., schema: {type: boolean}}
      responses:
        "200":
          description: What the run did.
          content: {application/json: {schema: {$ref: "#/components/schemas/Maintenance"}}}
        default: {$ref: "#/components/responses/Error"}
  /metrics:
    get:
      operationId: getMetrics
      tags: [operation]
      summary: This apiServer's Prometheus metrics
      responses:
        "200":
          description: The metrics.
          content: {text/plain: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  /traffic:
    get:
      operationId: getTraffic
      tags: [operation]
      summary: This apiServer's throughput in the last two minutes
      responses:
        "200":
          description: Bytes in each second, oldest first.
          content: {application/json: {schema: {$ref: "#/components/schemas/Traffic"}}}
        default: {$ref: "#/components/responses/Error"}
  /debug/pprof/{profile}:
    get:
      operationId: getProfile
      tags: [operation]
      summary: Profile this apiServer
      parameters:
        - {name: profile, in: path, required: true, description: "profile (of the CPU), trace, or one of Go's named profiles, such as heap and goroutine.", schema: {type: string}}
        - {name: seconds, in: query, schema: {type: integer, minimum: 1, maximum: 300}}
        - {name: debug, in: query, description: 1 or 2 for text., schema: {type: integer}}
      responses:
        "200":
          description: The profile, for go tool pprof or go tool trace.
          content: {"*/*": {}}
        "500":
          description: Another CPU profile or trace is being taken.
          content: {text/plain: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}

  /healthz:
    get:
      operationId: getHealth
      tags: [public]
      security: []
      summary: Whether the process answers
      responses:
        "200": {$ref: "#/components/responses/Health"}
        default: {$ref: "#/components/responses/Error"}
  /readyz:
    get:
      operationId: getReadiness
      tags: [public]
      security: []
      summary: Whether a write would succeed
      responses:
        "200": {$ref: "#/components/responses/Health"}
        default: {$ref: "#/components/responses/Error"}
  /openapi.yaml:
    get:
      operationId: getDescription
      tags: [public]
      security: []
      summary: This description
      responses:
        "200":
          description: The description.
          content: {application/yaml: {}}
        default: {$ref: "#/components/responses/Error"}
  /:
    get:
      operationId: getConsole
      tags: [public]
      security: []
      summary: The web console
      responses:
        "200":
          description: Its page.
          content: {text/html: {}}
        default: {$ref: "#/components/responses/Error"}
  /console/{file}:
    get:
      operationId: getConsoleFile
      tags: [public]
      security: []
      summary: A script, style sheet or picture of the console
      parameters:
        - {name: file, in: path, required: true, schema: {type: string}}
      responses:
        "200":
          description: The file.
          content: {"*/*": {}}
        "304": {description: The client's copy is current.}
        default: {$ref: "#/components/responses/Error"}

components:
  securitySchemes:
    basic: {type: http, scheme: basic, description: The access key and its secret.}
    signature: {type: apiKey, in: header, name: Authorization, description: "AWS Signature Version 4. A URL may also be presigned, for the service `doss`."}
    session: {type: http, scheme: bearer, description: The token from POST /sessions.}

  parameters:
    bypassGovernance: {name: bypassGovernance, in: query, allowEmptyValue: true, description: "Overrides a retention in governance mode, if the key has that right.", schema: {type: boolean}}
    name: {name: name, in: path, required: true, description: 1 to 1024 bytes of UTF-8., schema: {type: string}}
    token: {name: token, in: path, required: true, schema: {type: string}}
    disk: {name: disk, in: path, required: true, description: "Its ID, the start or end of that, its path, or HOST:PATH.", schema: {type: string}}
    bucket: {name: bucket, in: query, schema: {type: string, default: default}}
    version: {name: version, in: query, description: A version's number. The default is the newest., schema: {type: integer, format: int64, minimum: 1}}
    prefix: {name: prefix, in: query, schema: {type: string}}
    delimiter: {name: delimiter, in: query, description: Names that have it after the prefix are rolled up into prefixes., schema: {type: string}}
    after: {name: after, in: query, description: The previous page's next., schema: {type: string}}
    limit: {name: limit, in: query, description: More than 1000 counts as 1000., schema: {type: integer, minimum: 1, default: 1000}}
    range: {name: Range, in: header, description: One range of bytes. One that lies past the end gets 416., schema: {type: string}}
    ifMatch: {name: If-Match, in: header, schema: {type: string}}
    ifNoneMatch: {name: If-None-Match, in: header, description: "On a write, `*` means only if the name is absent.", schema: {type: string}}

  requestBodies:
    Bytes:
      content: {"*/*": {schema: {type: string, format: binary}}}

  responses:
    Done: {description: Done.}
    Error:
      description: A refusal or a failure. A 503 has Retry-After.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    Content:
      description: The content, or with 206 the range, under the type that it was stored with.
      headers:
        ETag: {required: true, schema: {type: string}}
        Last-Modified: {required: true, schema: {type: string}}
        Doss-Version: {required: true, schema: {type: integer, format: int64}}
        Digest: {description: "`SHA-256=BASE64`, of the whole object. One from an S3 multipart upload has none.", schema: {type: string}}
        Content-Range: {schema: {type: string}}
      content: {"*/*": {}}
    Version:
      description: The version that was made.
      headers:
        ETag: {required: true, schema: {type: string}}
        Doss-Version: {required: true, schema: {type: integer, format: int64}}
      content: {application/json: {schema: {$ref: "#/components/schemas/Version"}}}
    Offset:
      description: How far the upload is.
      headers:
        Upload-Offset: {required: true, description: The bytes that are stored durably., schema: {$ref: "#/components/schemas/Count"}}
    Page:
      description: A page, all of it from one point in time.
      content: {application/json: {schema: {$ref: "#/components/schemas/Page"}}}
    Key:
      description: The key.
      content: {application/json: {schema: {$ref: "#/components/schemas/Key"}}}
    User:
      description: The user.
      content: {application/json: {schema: {$ref: "#/components/schemas/User"}}}
    Group:
      description: The group.
      content: {application/json: {schema: {$ref: "#/components/schemas/Group"}}}
    Policy:
      description: The policy.
      content: {application/json: {schema: {$ref: "#/components/schemas/Policy"}}}
    Answer:
      description: The decision.
      content: {application/json: {schema: {$ref: "#/components/schemas/Answer"}}}
    Rights:
      description: The actions.
      content: {application/json: {schema: {$ref: "#/components/schemas/Rights"}}}
    Bucket:
      description: The bucket as it now is.
      content: {application/json: {schema: {$ref: "#/components/schemas/Bucket"}}}
    Disk:
      description: The disk as it now is.
      content: {application/json: {schema: {$ref: "#/components/schemas/Disk"}}}
    Health:
      description: It is so.
      content: {application/json: {schema: {$ref: "#/components/schemas/Health"}}}

  schemas:
    Count: {type: integer, format: int64, minimum: 0}
    Time: {type: string, format: date-time}
    Error:
      type: object
      required: [code, message]
      properties:
        code: {type: string, description: "A stable name for the kind of error, such as NotFound or PreconditionFailed."}
        message: {type: string, description: "What went wrong, and what to do."}
        operation: {type: integer, description: "The index of the operation that kept a transaction from being applied."}
    Version:
      type: object
      required: [name, version, size, hash, time]
      properties:
        name: {type: string}
        version: {$ref: "#/components/schemas/Count"}
        size: {$ref: "#/components/schemas/Count"}
        hash: {type: string, description: "Base64 SHA-256. Empty for a delete marker. For N parts from S3, that of the parts' hashes followed by -N."}
        time: {$ref: "#/components/schemas/Time"}
    Attributes:
      type: object
      required: [name, version, size, hash, time, versionId, etag]
      properties:
        name: {type: string}
        version: {$ref: "#/components/schemas/Count"}
        size: {$ref: "#/components/schemas/Count"}
        hash: {type: string, description: "As in a Version. Under a customer's key, it is not the content's."}
        time: {$ref: "#/components/schemas/Time"}
        versionId: {type: string, description: "The one that S3 gives."}
        etag: {type: string}
        headers: {type: array, items: {$ref: "#/components/schemas/Pair"}}
        metadata: {type: array, items: {$ref: "#/components/schemas/Pair"}}
        tags: {type: array, items: {$ref: "#/components/schemas/Pair"}}
        lock: {$ref: "#/components/schemas/Lock"}
        hidden: {type: array, items: {type: string, enum: [tags, retention, hold]}, description: "What the key may not read."}
        class: {type: string}
        encryption: {$ref: "#/components/schemas/Encryption"}
    Pair:
      type: object
      required: [name, value]
      properties:
        name: {type: string}
        value: {type: string}
    Encryption:
      type: object
      required: [mode]
      properties:
        mode: {type: string, enum: ["", AES256, "aws:kms", SSE-C], description: "Empty removes a bucket's default. No bucket can have SSE-C."}
        key: {type: string, description: "With aws:kms, the name of the key."}
    NamedKey:
      type: object
      required: [name, created, versions, bytes]
      properties:
        name: {type: string}
        created: {$ref: "#/components/schemas/Time"}
        versions: {type: integer, format: int64, description: "The versions and unfinished uploads under it."}
        bytes: {$ref: "#/components/schemas/Count"}
    RetentionMode: {type: string, enum: [GOVERNANCE, COMPLIANCE]}
    Lock:
      type: object
      properties:
        mode: {$ref: "#/components/schemas/RetentionMode"}
        until: {$ref: "#/components/schemas/Time"}
        hold: {type: boolean}
    LockChange:
      type: object
      properties:
        retention:
          type: object
          description: An empty one removes the retention.
          properties:
            mode: {$ref: "#/components/schemas/RetentionMode"}
            until: {$ref: "#/components/schemas/Time"}
        hold: {type: boolean}
    BucketLock:
      type: object
      description: Object lock, which needs versioning and cannot be turned off. With a mode, and days or years, each new version is retained.
      properties:
        mode: {$ref: "#/components/schemas/RetentionMode"}
        days: {type: integer}
        years: {type: integer}
    EncryptionStatus:
      type: object
      required: [enabled, complete, plainBytes, plainChunks]
      properties:
        enabled: {type: boolean}
        complete: {type: boolean, description: "The disks hold nothing from before the key that is not encrypted."}
        plainBytes: {$ref: "#/components/schemas/Count"}
        plainChunks: {$ref: "#/components/schemas/Count"}
        oldKeyWorks: {type: boolean, description: "The encryption key was rotated, and the disks still hold a journal that the earlier one opens."}
    Page:
      type: object
      required: [objects, prefixes, next]
      properties:
        objects: {type: array, items: {$ref: "#/components/schemas/Version"}}
        prefixes: {type: array, items: {type: string}}
        next: {type: string, description: "The following page's after. Empty at the end."}
    Location:
      type: object
      required: [chunks]
      properties:
        chunks: {type: array, items: {$ref: "#/components/schemas/Chunk"}}
    Chunk:
      type: object
      required: [id, data, shards]
      properties:
        id: {type: string}
        data: {type: integer, description: "How many of the first shards hold data. The rest hold parity."}
        shards: {type: array, items: {$ref: "#/components/schemas/Shard"}}
    Shard:
      type: object
      required: [index, disk, address, state, file]
      properties:
        index: {type: integer}
        disk: {type: string}
        address: {type: string, description: "The dataServer's address, or under doss up the disk's directory."}
        state: {type: string, enum: [ok, missing, offline]}
        file: {type: string}
    Transaction:
      type: object
      required: [operations]
      properties:
        operations: {type: array, maxItems: 1000, items: {$ref: "#/components/schemas/Operation"}}
    Operation:
      type: object
      required: [op, name]
      properties:
        op: {type: string, enum: [put, copy, move, delete, check]}
        bucket: {type: string}
        name: {type: string}
        fromBucket: {type: string}
        from: {type: string, description: "The source of a copy or move."}
        fromVersion: {type: integer, format: int64, description: "The version to copy, or that a move's source must be at."}
        data: {type: string, format: byte, description: "A put's content, up to 1 MiB."}
        contentType: {type: string}
        ifVersion: {type: integer, format: int64, description: "The version that the name must be at. 0 means absent."}
        ifAbsent: {type: boolean}
    Results:
      type: object
      required: [results]
      properties:
        results: {type: array, items: {$ref: "#/components/schemas/Version"}}
    Link:
      type: object
      required: [path, expires]
      properties:
        path: {type: string, description: "With its query. It follows the address of any apiServer."}
        expires: {$ref: "#/components/schemas/Time"}
        type: {type: string, description: The media type under which a preview shows the object. It is absent if the link is an attachment.}
    Tag:
      type: object
      required: [name]
      properties:
        name: {type: string}
        value: {type: string}
    Tagging:
      type: object
      required: [tags]
      properties:
        tags: {type: array, maxItems: 10, items: {$ref: "#/components/schemas/Tag"}}
    Matches:
      type: object
      required: [objects, prefixes, scanned, matched, next]
      properties:
        objects: {type: array, items: {$ref: "#/components/schemas/Version"}}
        prefixes: {type: array, items: {type: string}}
        scanned: {$ref: "#/components/schemas/Count"}
        matched: {$ref: "#/components/schemas/Count"}
        next: {type: string, description: "The following request's after. Empty at the end."}
    Selection:
      type: object
      description: With neither objects nor folders, it is everything in base. Together they have at most 1000 names.
      properties:
        base: {type: string, description: "A folder, with its slash. The other names follow it, here and in the ZIP."}
        objects: {type: array, items: {type: string}}
        folders: {type: array, items: {type: string}}
    Archive:
      type: object
      required: [token, expires]
      properties:
        token: {type: string}
        expires: {$ref: "#/components/schemas/Time"}
    Lifecycle:
      type: object
      required: [rules]
      properties:
        rules: {type: array, maxItems: 1000, items: {$ref: "#/components/schemas/LifecycleRule"}}
    LifecycleRule:
      type: object
      properties:
        id: {type: string, description: It is generated if it is left out.}
        disabled: {type: boolean}
        prefix: {type: string}
        tags: {type: array, items: {$ref: "#/components/schemas/Tag"}}
        largerThan: {$ref: "#/components/schemas/Count"}
        smallerThan: {$ref: "#/components/schemas/Count"}
        days: {type: integer, minimum: 1, description: Delete an object at this age.}
        date: {type: string, format: date-time, description: Delete objects from this midnight in UTC on.}
        expiredMarkers: {type: boolean, description: Remove a delete marker that has no versions under it.}
        noncurrentDays: {type: integer, minimum: 1, description: Remove a version this long after it was replaced.}
        noncurrentKeep: {type: integer, minimum: 0, description: Spare this many of the newest such versions.}
        abortDays: {type: integer, minimum: 1, description: Abandon a multipart upload at this age.}
    CORS:
      type: object
      required: [rules]
      properties:
        rules: {type: array, maxItems: 100, items: {$ref: "#/components/schemas/CORSRule"}}
    CORSRule:
      type: object
      required: [origins, methods]
      properties:
        id: {type: string}
        origins: {type: array, items: {type: string}}
        methods: {type: array, items: {type: string, enum: [GET, HEAD, PUT, POST, DELETE]}}
        headers: {type: array, description: Those that a page may send., items: {type: string}}
        expose: {type: array, description: Those that a page may read., items: {type: string}}
        maxAge: {type: integer, minimum: 0, description: Seconds.}
    SignIn:
      type: object
      required: [accessKey, secretKey]
      properties:
        accessKey: {type: string}
        secretKey: {type: string, format: password}
    Session:
      type: object
      required: [token, expires]
      properties:
        token: {type: string}
        expires: {$ref: "#/components/schemas/Time"}
    Grant:
      type: object
      required: [right, bucket]
      properties:
        right: {type: string, enum: [read, write, admin]}
        bucket: {type: string, description: "A bucket, or * for all."}
        prefix: {type: string}
    Names: {type: array, items: {type: string}}
    Document:
      type: object
      description: "A policy in AWS's language, of up to 20 KiB."
      required: [Statement]
      properties:
        Version: {type: string}
        Id: {type: string}
        Statement: {description: "One statement, or a list of them."}
    Key:
      type: object
      description: "It may do only what its user, grants, policies and policy all allow, as far as it has them."
      properties:
        accessKey: {type: string}
        secretKey: {type: string, format: password}
        label: {type: string, description: "The name that MinIO's tools give a key."}
        note: {type: string}
        grants: {type: array, items: {$ref: "#/components/schemas/Grant"}}
        created: {$ref: "#/components/schemas/Time"}
        user: {type: string}
        policies: {$ref: "#/components/schemas/Names"}
        policy: {type: object, description: "A policy of its own."}
        expires: {$ref: "#/components/schemas/Time"}
        disabled: {type: boolean}
    ImportedVersion:
      type: object
      required: [time]
      properties:
        id: {type: string, description: "Its version ID, or null. Without one, it gets a new one."}
        time: {$ref: "#/components/schemas/Time"}
        deleted: {type: boolean}
        size: {type: integer, format: int64}
        parts: {type: array, items: {type: integer, format: int64}, description: The sizes of a multipart object's parts.}
        etag: {type: string}
        checkEtag: {type: boolean, description: Refuse it unless its content gives that ETag.}
        headers: {type: object, additionalProperties: {type: string}, description: "Those of an S3 upload, with its lock and encryption. A named key that the store lacks is created."}
        lockOf: {type: integer, format: int64, description: "The number under which the store has it already. It then only gains what its lock lacks."}
        after: {type: integer, format: int64, description: "The number of the name's newest version in this store, or 0."}
    HeldVersion:
      type: object
      properties:
        name: {type: string}
        version: {type: integer, format: int64}
        id: {type: string, description: "The ID that it was imported under, if it was."}
        time: {$ref: "#/components/schemas/Time"}
        deleted: {type: boolean}
        etag: {type: string}
        lock: {$ref: "#/components/schemas/Lock"}
    HeldPage:
      type: object
      properties:
        versions: {type: array, items: {$ref: "#/components/schemas/HeldVersion"}}
        next: {type: string}
    ImportedBucket:
      type: object
      required: [created]
      description: A bucket that exists with another time of creation keeps its settings, unless overwrite is set.
      properties:
        created: {$ref: "#/components/schemas/Time"}
        versioning: {type: string, enum: [Enabled, Suspended]}
        locked: {type: boolean, description: Enable object lock.}
        overwrite: {type: boolean}
        settings:
          type: object
          description: The documents that S3 gives for each setting. They replace the bucket's.
          properties:
            policy: {type: string}
            lifecycle: {type: string}
            cors: {type: string}
            tags: {type: string}
            quota: {type: integer, format: int64}
            lock: {type: string, description: "Without it, the bucket keeps its own."}
            encryption: {type: string, description: "Without it, the bucket keeps its own. A named key that the store lacks is created."}
    KeyChange:
      type: object
      required: [disabled]
      properties:
        disabled: {type: boolean}
    User:
      type: object
      required: [name]
      properties:
        name: {type: string, description: "It is also an access key."}
        secretKey: {type: string, format: password}
        note: {type: string}
        disabled: {type: boolean}
        policies: {$ref: "#/components/schemas/Names"}
        groups: {$ref: "#/components/schemas/Names"}
        created: {$ref: "#/components/schemas/Time"}
    UserChange:
      type: object
      description: "Attach and detach take policies, and join and leave take groups."
      properties:
        secretKey: {type: string, format: password}
        note: {type: string}
        disabled: {type: boolean}
        attach: {$ref: "#/components/schemas/Names"}
        detach: {$ref: "#/components/schemas/Names"}
        join: {$ref: "#/components/schemas/Names"}
        leave: {$ref: "#/components/schemas/Names"}
    Group:
      type: object
      required: [name]
      properties:
        name: {type: string}
        disabled: {type: boolean, description: "Only the denials of its policies hold."}
        policies: {$ref: "#/components/schemas/Names"}
        members: {$ref: "#/components/schemas/Names"}
        created: {$ref: "#/components/schemas/Time"}
    GroupChange:
      type: object
      description: "Attach and detach take policies, and add and remove take users."
      properties:
        disabled: {type: boolean}
        attach: {$ref: "#/components/schemas/Names"}
        detach: {$ref: "#/components/schemas/Names"}
        add: {$ref: "#/components/schemas/Names"}
        remove: {$ref: "#/components/schemas/Names"}
    Policy:
      type: object
      required: [name]
      properties:
        name: {type: string, description: "The policy's, or its bucket's."}
        builtin: {type: boolean}
        updated: {$ref: "#/components/schemas/Time"}
        document: {type: object}
        warnings: {type: array, items: {type: string}, description: "What it says and does not do."}
    Question:
      type: object
      required: [action]
      properties:
        accessKey: {type: string, description: "A key or a user. The default is the caller."}
        anonymous: {type: boolean, description: "Ask about a caller without a key."}
        action: {type: string, example: "s3:GetObject"}
        bucket: {type: string}
        name: {type: string, description: "An object's name, or a listing's prefix."}
        native: {type: boolean, description: "Ask about this API, and not S3."}
        sourceIp: {type: string, description: "The default is the caller's."}
        secure: {type: boolean, description: "Whether the request uses TLS. The default is the caller's."}
        conditions: {type: object, additionalProperties: {type: string}, description: "The values of further condition keys."}
    Answer:
      type: object
      required: [allowed, action, reason]
      properties:
        allowed: {type: boolean}
        action: {type: string}
        reason: {type: string}
    Rights:
      type: object
      description: "The allowed actions hold in every case, and the possible ones in some."
      required: [allowed, possible]
      properties:
        allowed: {$ref: "#/components/schemas/Names"}
        possible: {$ref: "#/components/schemas/Names"}
        folders: {type: array, items: {type: string}, description: "Prefixes in the bucket that the caller's policies name, and that it may list."}
        buckets: {type: object, additionalProperties: {$ref: "#/components/schemas/Names"}, description: "For the store, how the caller may change each of up to 1000 buckets."}
    PublicAccess:
      type: object
      description: "What callers without a key may do. It leaves out the ACLs of single objects."
      properties:
        blocked: {type: boolean, description: "The store runs with --block-public-access."}
        anonymous: {type: boolean, description: "It runs with --anonymous."}
        readable: {$ref: "#/components/schemas/Names"}
        writable: {$ref: "#/components/schemas/Names"}
    Bucket:
      type: object
      required: [name, created, versioning, keepVersions, purgeDeleted, public, quota]
      properties:
        name: {type: string}
        created: {$ref: "#/components/schemas/Time"}
        versioning: {type: string, enum: ["off", enabled, suspended]}
        keepVersions: {type: integer, description: "How many versions of each name maintenance keeps. 0 keeps all."}
        purgeDeleted: {type: boolean, description: "Maintenance removes objects that have been deleted for the grace period."}
        public: {type: boolean, description: "Callers without a key may use some or all of it through S3. It leaves out the ACLs of single objects."}
        publicWrite: {type: boolean, description: "They may change it."}
        blockPublic: {type: boolean, description: "Nothing in it is public, whatever its policy and ACLs say."}
        quota: {type: integer, format: int64, minimum: 0, description: "The most bytes that it may hold. 0 sets no limit."}
        encryption: {$ref: "#/components/schemas/Encryption"}
        lock: {$ref: "#/components/schemas/BucketLock"}
        usage: {$ref: "#/components/schemas/BucketUsage"}
    BucketUsage:
      type: object
      description: "What a bucket holds, before deduplication and parity."
      required: [objects, versions, bytes, liveBytes, oldBytes, trashObjects, trashBytes, uploadBytes, quota, name]
      properties:
        objects: {$ref: "#/components/schemas/Count"}
        versions: {$ref: "#/components/schemas/Count"}
        bytes: {type: integer, format: int64, minimum: 0, description: "What the quota counts: live, old, trash and uploads."}
        liveBytes: {$ref: "#/components/schemas/Count"}
        oldBytes: {$ref: "#/components/schemas/Count"}
        trashObjects: {$ref: "#/components/schemas/Count"}
        trashBytes: {$ref: "#/components/schemas/Count"}
        uploadBytes: {$ref: "#/components/schemas/Count"}
        quota: {$ref: "#/components/schemas/Count"}
        name: {type: string}
        partial: {type: boolean, description: "An upgraded store is still being counted, so these figures are incomplete."}
    BucketSettings:
      type: object
      properties:
        versioning: {type: string, enum: ["off", enabled, suspended]}
        keepVersions: {type: integer, minimum: 0}
        purgeDeleted: {type: boolean}
        public: {type: boolean, description: "False also takes the public statements out of the bucket's policy."}
        blockPublic: {type: boolean, description: "Sets or removes a public access block with all its four settings."}
        quota: {type: integer, format: int64, minimum: 0, description: "In bytes. 0 removes it. A write past it gets 403 QuotaExceeded."}
        encryption: {$ref: "#/components/schemas/Encryption"}
        lock: {$ref: "#/components/schemas/BucketLock"}
    Status:
      type: object
      required: [cluster, time, health, survives, survivesDisks, dataShards, parityShards, disks, capacity, usage, chunks, repair, rebalance, reencoding, scrub, maintenance, journal, space, buckets]
      properties:
        cluster: {type: string}
        time: {$ref: "#/components/schemas/Time"}
        health: {type: string, enum: [healthy, degraded, critical]}
        survives: {type: integer, description: "How many more devices can fail with all data readable. Negative if some is not now."}
        survivesDisks: {type: integer, description: "The same for single disks. It is higher where disks share a device."}
        estimated: {type: boolean, description: "Both assume the worst of chunks that were not looked at. The truth is no lower."}
        oneDevice: {type: boolean, description: "All disks share one device. The store survives no loss of it, and health follows survivesDisks."}
        unwritable: {type: string, description: "Why a write would fail now."}
        metadataUnwritable: {type: boolean, description: "The reason is the metadata store, so deletes and repairs fail too."}
        dataShards: {type: integer}
        parityShards: {type: integer}
        geometries: {type: array, items: {$ref: "#/components/schemas/Geometry"}, description: "Those of the stored chunks, weakest first."}
        fixedGeometry: {type: boolean, description: "The operator has set dataShards and parityShards. Otherwise they follow the disks."}
        narrowed: {$ref: "#/components/schemas/Geometry", description: "That of new chunks, while too few disks have room or are online for the usual one."}
        disks: {type: array, items: {$ref: "#/components/schemas/Disk"}}
        capacity: {$ref: "#/components/schemas/Capacity"}
        usage: {$ref: "#/components/schemas/Usage"}
        chunks: {$ref: "#/components/schemas/ChunkHealth"}
        encryption: {$ref: "#/components/schemas/EncryptionStatus"}
        repair: {$ref: "#/components/schemas/RepairStatus"}
        rebalance: {$ref: "#/components/schemas/RebalanceStatus"}
        reencoding: {$ref: "#/components/schemas/ReencodingStatus"}
        scrub: {$ref: "#/components/schemas/ScrubStatus"}
        maintenance: {$ref: "#/components/schemas/MaintenanceStatus"}
        journal: {$ref: "#/components/schemas/JournalStatus"}
        space: {$ref: "#/components/schemas/Space"}
        buckets: {type: array, maxItems: 100, items: {$ref: "#/components/schemas/BucketUsage"}, description: "By name."}
        moreBuckets: {type: boolean, description: "There are more than 100, and those with a quota were taken first."}
        public: {$ref: "#/components/schemas/PublicAccess"}
    Space:
      type: object
      description: "live + old + trash + upload + dead - saved + parity + journal + discard + stray = total."
      required: [liveBytes, oldBytes, trashBytes, uploadBytes, deadBytes, savedBytes, parityBytes, journalBytes, discardBytes, strayFiles, strayBytes, totalBytes, roomBytes, capacityBytes, unusableBytes, short, garbageKept, partial]
      properties:
        liveBytes: {type: integer, format: int64, minimum: 0, description: "The newest version of each object."}
        oldBytes: {type: integer, format: int64, minimum: 0, description: "The versions under those."}
        trashBytes: {type: integer, format: int64, minimum: 0, description: "The versions of deleted objects."}
        uploadBytes: {type: integer, format: int64, minimum: 0, description: "What unfinished uploads hold."}
        deadBytes: {type: integer, format: int64, minimum: 0, description: "Data that nobody can read or restore, and that waits to be reclaimed."}
        savedBytes: {type: integer, format: int64, minimum: 0, description: "What deduplication spares."}
        parityBytes: {type: integer, format: int64, minimum: 0, description: "Parity and framing."}
        journalBytes: {$ref: "#/components/schemas/Count"}
        discardBytes: {type: integer, format: int64, minimum: 0, description: "Files that are ordered removed."}
        strayFiles: {type: integer, format: int64, minimum: 0, description: "Shard files that nothing names."}
        strayBytes: {$ref: "#/components/schemas/Count"}
        totalBytes: {type: integer, format: int64, minimum: 0, description: "All of the store's files on the disks."}
        roomBytes: {type: integer, format: int64, minimum: 0, description: "How much more object data the disks take."}
        capacityBytes: {type: integer, format: int64, minimum: 0, description: "How much they would take if the store were empty."}
        unusableBytes: {type: integer, format: int64, minimum: 0, description: "Free space that objects cannot take, because the disks differ in size or in how full they are."}
        unusableReason: {type: string}
        short: {type: boolean, description: "Room is short, so garbage is purged at once unless `garbageKept` is set."}
        garbageKept: {type: boolean, description: "The server's settings have garbage wait for the grace period, however short room is."}
        partial: {type: boolean, description: "An upgraded store is still being counted, so the split is incomplete."}
    Geometry:
      type: object
      required: [dataShards, parityShards]
      properties:
        dataShards: {type: integer}
        parityShards: {type: integer}
    Disk:
      type: object
      required: [id, zone, host, address, path, weight, state, capacity, free]
      properties:
        id: {type: string}
        zone: {type: string}
        host: {type: string}
        address: {type: string}
        path: {type: string}
        weight: {type: number}
        state: {type: string, enum: [online, full, read-only, offline, draining, drained, removed]}
        device: {type: string, description: "What its host stores it on: the names of one or more drives, joined by +."}
        fault: {type: string, description: "Why it is out of reach."}
        awaySince: {$ref: "#/components/schemas/Time"}
        unrecordedDamage: {type: boolean, description: "Damaged shards were found on it, and could not yet be queued for repair."}
        capacity: {$ref: "#/components/schemas/Count"}
        free: {$ref: "#/components/schemas/Count"}
    Capacity:
      type: object
      required: [total, free]
      properties:
        total: {$ref: "#/components/schemas/Count"}
        free: {$ref: "#/components/schemas/Count"}
    Usage:
      type: object
      required: [objects, versions, versionBytes, contentBytes, savedBytes, garbageBytes, shardBytes]
      properties:
        objects: {$ref: "#/components/schemas/Count"}
        versions: {$ref: "#/components/schemas/Count"}
        versionBytes: {$ref: "#/components/schemas/Count"}
        contentBytes: {$ref: "#/components/schemas/Count"}
        savedBytes: {$ref: "#/components/schemas/Count"}
        garbageBytes: {$ref: "#/components/schemas/Count"}
        shardBytes: {$ref: "#/components/schemas/Count"}
    ChunkHealth:
      type: object
      required: [total, healthy, degraded, unreadable]
      properties:
        total: {$ref: "#/components/schemas/Count"}
        healthy: {$ref: "#/components/schemas/Count"}
        degraded: {$ref: "#/components/schemas/Count"}
        unreadable: {$ref: "#/components/schemas/Count"}
        partial: {type: boolean, description: "There was too much trouble to look at all of it, or damage that is not recorded: degraded and unreadable are lower bounds."}
    RepairStatus:
      type: object
      required: [backlog, lostVersions, lostObjects]
      properties:
        backlog: {$ref: "#/components/schemas/Count"}
        lostVersions: {$ref: "#/components/schemas/Count"}
        lostObjects: {type: array, items: {type: string}, description: "The first thousand, as BUCKET/NAME."}
    RebalanceStatus:
      type: object
      required: [running, paused, movedChunks, movedBytes]
      properties:
        running: {type: boolean}
        paused: {type: boolean}
        movedChunks: {$ref: "#/components/schemas/Count"}
        movedBytes: {$ref: "#/components/schemas/Count"}
    ReencodingStatus:
      type: object
      required: [running, paused, doneChunks, doneBytes, leftChunks, leftBytes]
      properties:
        running: {type: boolean}
        paused: {type: boolean}
        waiting: {type: string, description: "Why the chunks that are left cannot be re-encoded now."}
        doneChunks: {$ref: "#/components/schemas/Count"}
        doneBytes: {$ref: "#/components/schemas/Count"}
        leftChunks: {$ref: "#/components/schemas/Count"}
        leftBytes: {$ref: "#/components/schemas/Count"}
    ScrubStatus:
      type: object
      required: [running, shards, bytes, damaged]
      properties:
        running: {type: boolean}
        shards: {$ref: "#/components/schemas/Count"}
        bytes: {$ref: "#/components/schemas/Count"}
        damaged: {$ref: "#/components/schemas/Count"}
        oldest: {$ref: "#/components/schemas/Time"}
    MaintenanceStatus:
      type: object
      required: [freedBytes]
      properties:
        last: {$ref: "#/components/schemas/Time"}
        freedBytes: {$ref: "#/components/schemas/Count"}
        next: {$ref: "#/components/schemas/Time"}
        clockDoubtedUntil: {$ref: "#/components/schemas/Time"}
    JournalStatus:
      type: object
      required: [lagSeconds, bytes]
      properties:
        lagSeconds: {type: number, description: "How far back a recovery would put the store."}
        stalled: {type: boolean, description: "It has made no progress, or has had no snapshot, for half a minute."}
        snapshot: {$ref: "#/components/schemas/Time"}
        bytes: {$ref: "#/components/schemas/Count"}
    Maintenance:
      type: object
      required: [dryRun, versions, uploads, purgedBytes, waitingBytes, compactedBytes, chunks, freedBytes, seconds, strayFiles, strayBytes]
      properties:
        dryRun: {type: boolean}
        versions: {$ref: "#/components/schemas/Count"}
        uploads: {$ref: "#/components/schemas/Count"}
        purgedBytes: {$ref: "#/components/schemas/Count"}
        waitingBytes: {$ref: "#/components/schemas/Count"}
        compactedBytes: {$ref: "#/components/schemas/Count"}
        chunks: {$ref: "#/components/schemas/Count"}
        freedBytes: {$ref: "#/components/schemas/Count"}
        seconds: {type: number}
        strayFiles: {$ref: "#/components/schemas/Count"}
        strayBytes: {$ref: "#/components/schemas/Count"}
        error: {type: string}
    Traffic:
      type: object
      required: [server, end, received, sent]
      properties:
        server: {type: string, description: "Tells apiServers apart, and changes when one restarts."}
        end: {$ref: "#/components/schemas/Time"}
        received: {type: array, items: {$ref: "#/components/schemas/Count"}}
        sent: {type: array, items: {$ref: "#/components/schemas/Count"}}
    Health:
      type: object
      required: [status]
      properties:
        status: {type: string, enum: [ok, ready]}
