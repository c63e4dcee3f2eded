# An app that gets its sidecar from the injector, or from `scopegate inject`. First:
#   kubectl create configmap catalog-policy --from-file=examples/company
apiVersion: apps/v1
kind: Deployment
metadata:
  name: catalog
spec:
  selector:
    matchLabels: {app: catalog}
  template:
    metadata:
      labels:
        app: catalog
        scopegate.io/inject: "true"
      annotations:
        scopegate.io/policy-configmap: catalog-policy
    spec:
      containers:
        - name: app
          image: catalog:1.0
          ports: [{containerPort: 8080}]
