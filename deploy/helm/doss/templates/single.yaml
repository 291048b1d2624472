{{- if eq .Values.mode "single" }}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ include "doss.name" . }}
spec:
  serviceName: {{ include "doss.name" . }}
  replicas: 1
  selector:
    matchLabels:
      {{- include "doss.labels" (list . "api") | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "doss.labels" (list . "api") | nindent 8 }}
    spec:
      {{- include "doss.pod" . | nindent 6 }}
      containers:
        - args: [server, /data, --console-address, ":9001"]
          {{- include "doss.container" . | nindent 10 }}
          {{- include "doss.front" . | nindent 10 }}
          env:
            {{- include "doss.fromSecret" (list . "MINIO_ROOT_USER" "rootUser") | nindent 12 }}
            {{- include "doss.fromSecret" (list . "MINIO_ROOT_PASSWORD" "rootPassword") | nindent 12 }}
            {{- include "doss.encryption" . | nindent 12 }}
            {{- include "doss.env" . | nindent 12 }}
          volumeMounts: [{name: data, mountPath: /data}]
      {{- with .Values.persistence.existingClaim }}
      volumes: [{name: data, persistentVolumeClaim: {claimName: {{ quote . }}}}]
      {{- else }}
  {{- include "doss.claim" . | nindent 2 }}
      {{- end }}
{{- end }}
