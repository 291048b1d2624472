apiVersion: v2
name: doss
description: An erasure-coded object store that speaks S3, as one pod or as a cluster
type: application
version: 0.1.0
