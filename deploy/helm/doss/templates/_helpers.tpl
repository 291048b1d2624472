{{- define "doss.name" -}}
{{ ternary .Release.Name (printf "%s-doss" .Release.Name) (contains "doss" .Release.Name) | trunc 45 | trimSuffix "-" }}
{{- end }}

{{/* Takes the root context and a component. */}}
{{- define "doss.labels" -}}
app.kubernetes.io/name: doss
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{/* Takes the root context, a variable and a key of the Secret. */}}
{{- define "doss.fromSecret" -}}
- name: {{ index . 1 }}
  valueFrom:
    secretKeyRef:
      name: {{ (first .).Values.existingSecret | default (include "doss.name" (first .)) | quote }}
      key: {{ last . }}
{{- end }}

{{/* The chart never makes this Secret, since an uninstall would delete the key and leave the volumes. */}}
{{- define "doss.encryption" -}}
{{- with .Values.encryption }}
{{- if .existingSecret }}
- name: DOSS_ENCRYPTION_KEY
  valueFrom: {secretKeyRef: {name: {{ quote .existingSecret }}, key: {{ quote .key }}}}
{{- if .oldKey }}
- name: DOSS_OLD_ENCRYPTION_KEY
  valueFrom: {secretKeyRef: {name: {{ quote .existingSecret }}, key: {{ quote .oldKey }}}}
{{- end }}
{{- end }}
{{- end }}
{{- end }}

{{- define "doss.env" -}}
{{- if eq .Values.mode "cluster" }}
{{ include "doss.fromSecret" (list . "DOSS_CLUSTER_SECRET" "clusterSecret") }}
{{ include "doss.fromSecret" (list . "DOSS_MONGO" "mongo") }}
{{ include "doss.fromSecret" (list . "DOSS_AMQP" "amqp") }}
{{- end }}
{{- range $name, $value := .Values.env }}
- name: {{ $name | quote }}
  value: {{ $value | quote }}
{{- end }}
{{- end }}

{{- define "doss.pod" -}}
# A shutdown waits up to 5 minutes for the requests in flight.
terminationGracePeriodSeconds: 360
automountServiceAccountToken: false
enableServiceLinks: false
securityContext: {{ toJson .Values.securityContext }}
imagePullSecrets: {{ toJson .Values.imagePullSecrets }}
nodeSelector: {{ toJson .Values.nodeSelector }}
tolerations: {{ toJson .Values.tolerations }}
{{- end }}

{{- define "doss.container" -}}
name: doss
image: {{ required "set image to the one that you built from deploy/Dockerfile" .Values.image | quote }}
resources: {{ toJson .Values.resources }}
securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
{{- end }}

{{/* /healthz answers during an import too, so that a long one is not killed. */}}
{{- define "doss.front" -}}
ports:
  - {name: s3, containerPort: 9000}
  - {name: console, containerPort: 9001}
startupProbe: {httpGet: {path: /healthz, port: console}, periodSeconds: 2, failureThreshold: 300}
livenessProbe: {httpGet: {path: /healthz, port: console}, timeoutSeconds: 10}
readinessProbe: {httpGet: {path: /minio/health/ready, port: s3}, timeoutSeconds: 5}
{{- end }}

{{- define "doss.claim" -}}
volumeClaimTemplates:
  - metadata: {name: data}
    spec:
      accessModes: [ReadWriteOnce]
      resources: {requests: {storage: {{ .Values.persistence.size | quote }}}}
      {{- with .Values.persistence.storageClass }}
      storageClassName: {{ quote . }}
      {{- end }}
{{- end }}
