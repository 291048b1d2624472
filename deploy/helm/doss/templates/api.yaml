{{- if eq .Values.mode "cluster" }}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "doss.name" . }}-api
spec:
  replicas: {{ .Values.apiServers }}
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
        - args: [api, --listen, ":9001", --s3-listen, ":9000"]
          {{- include "doss.container" . | nindent 10 }}
          {{- include "doss.front" . | nindent 10 }}
          env:
            {{- include "doss.fromSecret" (list . "DOSS_ACCESS_KEY" "rootUser") | nindent 12 }}
            {{- include "doss.fromSecret" (list . "DOSS_SECRET_KEY" "rootPassword") | nindent 12 }}
            {{- include "doss.encryption" . | nindent 12 }}
            {{- include "doss.env" . | nindent 12 }}
{{- end }}
