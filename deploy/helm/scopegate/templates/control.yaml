{{- if .Values.control.enabled }}
{{- $control := .Values.control }}
{{- $name := printf "%s-control" (include "scopegate.name" .) }}
{{- $labels := include "scopegate.labels" (list . "control") }}
{{- if and (gt (int $control.replicas) 1) (not $control.postgresSecret) }}
{{- fail "control.replicas above 1 needs control.postgresSecret" }}
{{- end }}
apiVersion: apps/v1
kind: {{ if $control.postgresSecret }}Deployment{{ else }}StatefulSet{{ end }}
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace }}
  labels: {{- $labels | nindent 4 }}
spec:
  replicas: {{ $control.replicas }}
  selector:
    matchLabels: {{- $labels | nindent 6 }}
  {{- if not $control.postgresSecret }}
  serviceName: {{ $name }}
  volumeClaimTemplates:
    - metadata: {name: store}
      spec:
        accessModes: [ReadWriteOnce]
        resources: {requests: {storage: {{ $control.storage.size | quote }}}}
        {{- with $control.storage.className }}
        storageClassName: {{ quote . }}
        {{- end }}
  {{- end }}
  template:
    metadata:
      labels: {{- $labels | nindent 8 }}
    spec:
      {{- include "scopegate.pod" . | nindent 6 }}
      containers:
        - name: control
          {{- include "scopegate.container" . | nindent 10 }}
          args:
            - control
            - --listen=:9190
            - --tls-cert=/etc/scopegate/tls/tls.crt
            - --tls-key=/etc/scopegate/tls/tls.key
            - --publish-token-file=/etc/scopegate/tokens/publish-token
            - --feed-token-file=/etc/scopegate/tokens/feed-token
            - --log-format=json
            - --shutdown-grace=5s
            {{- if not $control.postgresSecret }}
            - --store=/var/lib/scopegate/store.db
            {{- end }}
            {{- range ternary $control.signingKeys list (not (empty $control.signingSecret)) }}
            - --signing-key=/etc/scopegate/keys/{{ . }}
            {{- end }}
            {{- range $control.extraArgs }}
            - {{ quote . }}
            {{- end }}
          {{- with $control.postgresSecret }}
          env:
            - name: SCOPEGATE_STORE
              valueFrom: {secretKeyRef: {name: {{ quote . }}, key: url}}
          {{- end }}
          ports: [{name: https, containerPort: 9190}]
          readinessProbe: {httpGet: {path: /readyz, port: https, scheme: HTTPS}}
          livenessProbe: {httpGet: {path: /healthz, port: https, scheme: HTTPS}, failureThreshold: 6}
          resources: {{ toJson $control.resources }}
          volumeMounts:
            - {name: tls, mountPath: /etc/scopegate/tls, readOnly: true}
            - {name: tokens, mountPath: /etc/scopegate/tokens, readOnly: true}
            {{- if $control.signingSecret }}
            - {name: keys, mountPath: /etc/scopegate/keys, readOnly: true}
            {{- end }}
            {{- if not $control.postgresSecret }}
            - {name: store, mountPath: /var/lib/scopegate}
            {{- end }}
      volumes:
        - name: tls
          secret: {secretName: {{ include "scopegate.name" . }}-tls}
        - name: tokens
          secret: {secretName: {{ quote $control.tokensSecret }}}
        {{- with $control.signingSecret }}
        - name: keys
          secret: {secretName: {{ quote . }}}
        {{- end }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace }}
  labels: {{- $labels | nindent 4 }}
spec:
  selector: {{- $labels | nindent 4 }}
  ports: [{name: https, port: 9190, targetPort: https}]
{{- end }}
