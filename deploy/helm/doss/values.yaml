# "single" runs doss server in one pod. "cluster" runs apiServers and dataServers on an existing MongoDB and RabbitMQ.
mode: single

# The image that you built from deploy/Dockerfile and pushed to your registry.
image: ""
imagePullSecrets: []

# A Secret with rootUser and rootPassword. In a cluster it also has clusterSecret, mongo and amqp.
# Without one, the chart makes it from the values of those names.
existingSecret: ""
rootUser: ""
rootPassword: ""
# Keep this: the disks need the same one at each start.
clusterSecret: ""
mongo: ""
amqp: ""

# To encrypt the disks, name a Secret of your own that has 32 bytes in base64, as from openssl rand -base64 32.
# Only the apiServers get it. Keep a copy elsewhere: losing the key loses the data.
encryption:
  existingSecret: ""
  key: encryptionKey
  # While the key is rotated: the entry of that Secret which has the earlier one.
  oldKey: ""

# Further DOSS_* variables for every server. One pod also takes MINIO_* ones.
env: {}

persistence:
  size: 100Gi
  storageClass: ""
  # For one pod: a claim that exists, such as the one that MinIO used.
  existingClaim: ""

apiServers: 2
# Each dataServer has one volume.
dataServers: 6

service:
  type: ClusterIP
  s3Port: 9000
  consolePort: 9001

# MinIO's own chart runs as 1000 too, so its volumes fit.
securityContext:
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  fsGroupChangePolicy: OnRootMismatch

resources:
  requests:
    memory: 1Gi
nodeSelector: {}
tolerations: []
