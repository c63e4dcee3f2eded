{{- /* The certificate and the webhook share a file, because the authority is made anew at each use. */}}
{{- $name := include "scopegate.name" . }}
{{- $hosts := list (printf "%s-injector.%s.svc" $name .Release.Namespace) (printf "%s-control.%s.svc" $name .Release.Namespace) "localhost" }}
{{- $tls := dict }}
{{- if .Values.certManager.enabled }}
apiVersion: cert-manager.io/v1
kind: Issuer
metadata: {name: {{ $name }}-self-signed, namespace: {{ .Release.Namespace }}}
spec:
  selfSigned: {}
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata: {name: {{ $name }}-ca, namespace: {{ .Release.Namespace }}}
spec:
  isCA: true
  commonName: {{ $name }}-ca
  duration: 87600h
  secretName: {{ $name }}-ca
  issuerRef: {name: {{ $name }}-self-signed}
---
apiVersion: cert-manager.io/v1
kind: Issuer
metadata: {name: {{ $name }}-ca, namespace: {{ .Release.Namespace }}}
spec:
  ca: {secretName: {{ $name }}-ca}
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata: {name: {{ $name }}-tls, namespace: {{ .Release.Namespace }}}
spec:
  dnsNames: {{ toJson $hosts }}
  secretName: {{ $name }}-tls
  issuerRef: {name: {{ $name }}-ca}
{{- else }}
{{- $tls = (lookup "v1" "Secret" .Release.Namespace (printf "%s-tls" $name)).data }}
{{- if not $tls }}
{{- $ca := genCA (printf "%s-ca" $name) 3650 }}
{{- $own := genSignedCert $name nil $hosts 3650 $ca }}
{{- $tls = dict "ca.crt" (b64enc $ca.Cert) "tls.crt" (b64enc $own.Cert) "tls.key" (b64enc $own.Key) }}
{{- end }}
apiVersion: v1
kind: Secret
metadata: {name: {{ $name }}-tls, namespace: {{ .Release.Namespace }}}
type: kubernetes.io/tls
data: {{ toJson $tls }}
{{- end }}
---
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  name: {{ printf "%s.%s" $name .Release.Namespace | trimSuffix "." }}
  {{- if .Values.certManager.enabled }}
  annotations:
    cert-manager.io/inject-ca-from: {{ .Release.Namespace }}/{{ $name }}-tls
  {{- end }}
webhooks:
  - name: inject.scopegate.io
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: {{ .Values.injector.failurePolicy }}
    # Containers that other webhooks add get the sidecar's address too.
    reinvocationPolicy: IfNeeded
    timeoutSeconds: 5
    clientConfig:
      service: {name: {{ $name }}-injector, namespace: {{ .Release.Namespace }}, path: /mutate}
      {{- with get $tls "ca.crt" }}
      caBundle: {{ . }}
      {{- end }}
    rules:
      - {apiGroups: [""], apiVersions: [v1], operations: [CREATE], resources: [pods], scope: Namespaced}
    objectSelector:
      matchLabels: {scopegate.io/inject: "true"}
    namespaceSelector:
      matchExpressions:
        - key: kubernetes.io/metadata.name
          operator: NotIn
          values: {{ concat (list "kube-system" .Release.Namespace) .Values.injector.skipNamespaces | toJson }}
