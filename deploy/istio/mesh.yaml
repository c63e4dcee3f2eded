# Registers the sidecar with the mesh: istioctl install -f deploy/istio/mesh.yaml
apiVersion: install.istio.io/v1alpha1
kind: IstioOperator
spec:
  meshConfig:
    extensionProviders:
      - name: scopegate
        envoyExtAuthzGrpc:
          service: scopegate.local
          port: 9191
          # Istio's default is ten minutes.
          timeout: 0.2s
          failOpen: false
