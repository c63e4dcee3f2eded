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

control:
  # Also makes it the feed for labelled pods that name no policy.
  enabled: false
  # A Secret of yours with the keys publish-token and feed-token.
  tokensSecret: scopegate-tokens
  # A Secret of yours with the key url: postgres://... Without one, the store is SQLite on a volume.
  postgresSecret: ""
  # More than one needs PostgreSQL.
  replicas: 1
  storage: {size: 1Gi, className: ""}
  # A Secret of yours with private keys from `scopegate keygen`, and which of its keys sign.
  signingSecret: ""
  signingKeys: [key.pem]
  # The public keys that injected sidecars require.
  trustedKeys: []
  extraArgs: []
  resources:
    requests: {cpu: 50m, memory: 128Mi}
