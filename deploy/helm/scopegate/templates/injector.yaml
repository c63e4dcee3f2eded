{{- $name := printf "%s-injector" (include "scopegate.name" .) }}
{{- $labels := include "scopegate.labels" (list . "injector") }}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace }}
  labels: {{- $labels | nindent 4 }}
spec:
  replicas: {{ .Values.injector.replicas }}
  selector:
    matchLabels: {{- $labels | nindent 6 }}
  template:
    metadata:
      labels: {{- $labels | nindent 8 }}
    spec:
      {{- include "scopegate.pod" . | nindent 6 }}
      containers:
        - name: injector
          {{- include "scopegate.container" . | nindent 10 }}
          args:
            - injector
            - --listen=:8443
            - --tls-cert=/etc/scopegate/tls/tls.crt
            - --tls-key=/etc/scopegate/tls/tls.key
            - --log-format=json
            - --image={{ include "scopegate.image" . }}
            - --skip-namespace={{ append .Values.injector.skipNamespaces .Release.Namespace | join "," }}
            {{- if .Values.control.enabled }}
            - --default-feed=https://{{ include "scopegate.name" . }}-control.{{ .Release.Namespace }}.svc:9190
            {{- end }}
            {{- range .Values.control.trustedKeys }}
            - --trusted-key={{ . }}
            {{- end }}
          ports: [{name: https, containerPort: 8443}]
          readinessProbe: {httpGet: {path: /healthz, port: https, scheme: HTTPS}}
          livenessProbe: {httpGet: {path: /healthz, port: https, scheme: HTTPS}}
          resources: {{ toJson .Values.injector.resources }}
          volumeMounts: [{name: tls, mountPath: /etc/scopegate/tls, readOnly: true}]
      volumes:
        - name: tls
          secret: {secretName: {{ include "scopegate.name" . }}-tls}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace }}
  labels: {{- $labels | nindent 4 }}
spec:
  selector: {{- $labels | nindent 4 }}
  ports: [{name: https, port: 443, targetPort: https}]
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{- $labels | nindent 6 }}
