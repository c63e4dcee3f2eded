image:
  # Build deploy/Dockerfile and push it to a registry that your nodes can pull from.
  repository: scopegate
  # Default: the chart's appVersion.
  tag: ""
imagePullSecrets: []

certManager:
  # true: cert-manager issues and renews the certificate.
  # false: Helm makes one that lasts ten years, and keeps it across upgrades.
  enabled: false

injector:
  replicas: 2
  # Fail: no labelled pod starts without its sidecar, even while the injector is down.
  failurePolicy: Fail
  # Besides kube-system and the release's own namespace.
  skipNamespaces: []
  resources:
    requests: {cpu: 10m, memory: 32Mi}
