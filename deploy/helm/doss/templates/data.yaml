{{- if eq .Values.mode "cluster" }}
{{- $name := printf "%s-data" (include "doss.name" .) }}
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    {{- include "doss.labels" (list . "data") | nindent 4 }}
  ports: [{name: shards, port: 9500}]
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ $name }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      {{- include "doss.labels" (list . "data") | nindent 6 }}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ $name }}
spec:
  serviceName: {{ $name }}
  replicas: {{ .Values.dataServers }}
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      {{- include "doss.labels" (list . "data") | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "doss.labels" (list . "data") | nindent 8 }}
    spec:
      {{- include "doss.pod" . | nindent 6 }}
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    {{- include "doss.labels" (list . "data") | nindent 20 }}
      containers:
        # The node is the host, so that shards are spread over machines and not only over pods.
        - args: [data, --listen, ":9500", --disks, /data/disk, --host, "$(NODE)", --advertise, "$(POD).{{ $name }}.{{ .Release.Namespace }}.svc:9500"]
          {{- include "doss.container" . | nindent 10 }}
          ports: [{name: shards, containerPort: 9500}]
          readinessProbe: {tcpSocket: {port: shards}}
          env:
            - {name: POD, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
            - {name: NODE, valueFrom: {fieldRef: {fieldPath: spec.nodeName}}}
            {{- include "doss.env" . | nindent 12 }}
          volumeMounts: [{name: data, mountPath: /data}]
  {{- include "doss.claim" . | nindent 2 }}
{{- end }}
