{{- if not .Values.existingSecret }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "doss.name" . }}
stringData:
  rootUser: {{ required "set rootUser and rootPassword, or existingSecret: there is no default key" .Values.rootUser | quote }}
  rootPassword: {{ required "set rootPassword" .Values.rootPassword | quote }}
  {{- if eq .Values.mode "cluster" }}
  clusterSecret: {{ required "set clusterSecret to 32 random characters, and keep it" .Values.clusterSecret | quote }}
  mongo: {{ required "set mongo to the URI of a MongoDB replica set" .Values.mongo | quote }}
  amqp: {{ required "set amqp to the URL of RabbitMQ" .Values.amqp | quote }}
  {{- end }}
{{- end }}
