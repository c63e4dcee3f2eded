# Sends each request for a labelled pod to that pod's own sidecar.
# Istio's provider cannot pass jwt_authn's claims on, so annotate the pod with
# `scopegate.io/identity: jwt` or `mtls`.
apiVersion: networking.istio.io/v1
kind: ServiceEntry
metadata:
  name: scopegate
spec:
  hosts: [scopegate.local]
  endpoints: [{address: 127.0.0.1}]
  ports: [{name: grpc, number: 9191, protocol: GRPC}]
  resolution: STATIC
---
apiVersion: security.istio.io/v1
kind: AuthorizationPolicy
metadata:
  name: scopegate
spec:
  selector:
    matchLabels: {scopegate.io/inject: "true"}
  action: CUSTOM
  provider: {name: scopegate}
  rules:
    # Everything but the sidecar's own metrics and probes. If an app listens on 9192, change this
    # together with `scopegate.io/ops-port`, or that app is left unguarded.
    - to: [{operation: {notPorts: ["9192"]}}]
