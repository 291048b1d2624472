{{- if not (has .Values.mode (list "single" "cluster")) }}
{{- fail "mode must be single or cluster" }}
{{- end }}
apiVersion: v1
kind: Service
metadata:
  name: {{ include "doss.name" . }}
spec:
  type: {{ .Values.service.type }}
  selector:
    {{- include "doss.labels" (list . "api") | nindent 4 }}
  ports:
    - {name: s3, port: {{ .Values.service.s3Port }}, targetPort: s3}
    - {name: console, port: {{ .Values.service.consolePort }}, targetPort: console}
