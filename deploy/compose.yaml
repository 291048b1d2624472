# A whole cluster on one machine, to try out. Its disks share a device, which the status cannot
# tell because each dataServer plays a host of its own. MongoDB has one member and no password.
#
#   export DOSS_ACCESS_KEY=root DOSS_SECRET_KEY=$(openssl rand -hex 20) DOSS_CLUSTER_SECRET=$(openssl rand -hex 32)
#   docker compose -f deploy/compose.yaml up --build
#
# Keep the cluster secret: the volumes need the same one at each start.
# To encrypt the disks, also export DOSS_ENCRYPTION_KEY=$(openssl rand -base64 32). Losing that key loses the data.
name: doss

# Docker may give a container only 1,024 files. Doss and nginx raise their own limits.
x-files: &files
  ulimits:
    nofile: 64000

x-doss: &doss
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  restart: unless-stopped
  stop_grace_period: 6m

x-settings: &settings
  DOSS_MONGO: mongodb://mongo/doss?replicaSet=rs0
  DOSS_AMQP: amqp://doss:doss@rabbitmq/
  DOSS_CLUSTER_SECRET: ${DOSS_CLUSTER_SECRET:?set DOSS_CLUSTER_SECRET}
  TZ: ${TZ:-UTC}

x-data: &data
  <<: *doss
  environment:
    <<: *settings
    DOSS_LISTEN: ":9500"
    DOSS_DISKS: /data/a,/data/b
  depends_on: [mongo, rabbitmq]

x-api: &api
  <<: *doss
  command: [api]
  environment:
    <<: *settings
    DOSS_ACCESS_KEY: ${DOSS_ACCESS_KEY:?set DOSS_ACCESS_KEY}
    DOSS_SECRET_KEY: ${DOSS_SECRET_KEY:?set DOSS_SECRET_KEY}
    # Either is a key, or the path of a secret that you mount here, such as /run/secrets/doss-key.
    DOSS_ENCRYPTION_KEY: ${DOSS_ENCRYPTION_KEY:-}
    DOSS_OLD_ENCRYPTION_KEY: ${DOSS_OLD_ENCRYPTION_KEY:-}
    # nginx may have any address in the project's network, and is the only way in.
    DOSS_TRUSTED_PROXIES: 10.0.0.0/8,172.16.0.0/12,192.168.0.0/16
  # So that the apiServers stop first, and can write the end of the journal.
  depends_on: [data1, data2, data3]
  # The names in nginx.conf. Each apiServer has both, since nginx refuses a name that has no address,
  # and that of a stopped container has none.
  networks:
    default:
      aliases: [api1.example, api2.example]

services:
  mongo:
    <<: *files
    image: mongo:6.0
    command: [--replSet, rs0, --bind_ip_all]
    restart: unless-stopped
    volumes: ["mongo:/data/db"]
    # The check also founds the replica set.
    healthcheck:
      test: [CMD, mongosh, --quiet, --eval, "try { rs.status() } catch (e) { rs.initiate({_id: 'rs0', members: [{_id: 0, host: 'mongo:27017'}]}) }"]
      interval: 5s
  rabbitmq:
    <<: *files
    image: rabbitmq:4
    restart: unless-stopped
    environment:
      RABBITMQ_DEFAULT_USER: doss
      RABBITMQ_DEFAULT_PASS: doss

  data1:
    <<: *data
    command: [data, --host, data1, --advertise, "data1:9500"]
    volumes: ["data1:/data"]
  data2:
    <<: *data
    command: [data, --host, data2, --advertise, "data2:9500"]
    volumes: ["data2:/data"]
  data3:
    <<: *data
    command: [data, --host, data3, --advertise, "data3:9500"]
    volumes: ["data3:/data"]

  api1: *api
  api2: *api

  nginx:
    image: nginx:stable
    restart: unless-stopped
    # A container that starts again may get another address.
    command: [sh, -c, "sh /nginx-resolve & exec nginx -g 'daemon off;'"]
    volumes: ["./nginx.conf:/etc/nginx/nginx.conf:ro", "./nginx-resolve:/nginx-resolve:ro"]
    tmpfs: [/var/lib/nginx]
    ports: ["127.0.0.1:9400:9400", "127.0.0.1:9000:9000"]
    depends_on: [api1, api2]

volumes:
  mongo:
  data1:
  data2:
  data3:
