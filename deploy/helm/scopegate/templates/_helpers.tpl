{{- define "scopegate.name" -}}
{{- ternary .Release.Name (printf "%s-scopegate" .Release.Name) (contains "scopegate" .Release.Name) | trunc 50 | trimSuffix "-" -}}
{{- end -}}

{{- define "scopegate.image" -}}
{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}
{{- end -}}

{{/* Takes the root and a component's name. */}}
{{- define "scopegate.labels" -}}
app.kubernetes.io/name: scopegate
app.kubernetes.io/instance: {{ (index . 0).Release.Name | quote }}
app.kubernetes.io/component: {{ index . 1 }}
{{- end -}}

{{- define "scopegate.pod" -}}
automountServiceAccountToken: false
# A Service's link variables would start with SCOPEGATE_, as the flags' variables do.
enableServiceLinks: false
{{- with .Values.imagePullSecrets }}
imagePullSecrets: {{ toJson . }}
{{- end }}
securityContext:
  runAsNonRoot: true
  runAsUser: 65532
  fsGroup: 65532
  seccompProfile: {type: RuntimeDefault}
{{- end -}}

{{- define "scopegate.container" -}}
image: {{ include "scopegate.image" . | quote }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
{{- end -}}
