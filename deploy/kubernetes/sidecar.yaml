# An app with the sidecar written out, for clusters without the injector. First:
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
      labels: {app: catalog}
    spec:
      initContainers:
        - name: scopegate
          image: scopegate:0.1.0
          restartPolicy: Always
          args: [serve, --policy=/etc/scopegate/policy, "--ops-listen=:9192", --log-format=json, --shutdown-grace=0s]
          ports: [{name: scopegate-ops, containerPort: 9192}]
          volumeMounts: [{name: policy, mountPath: /etc/scopegate/policy, readOnly: true}]
          startupProbe: {httpGet: {path: /readyz, port: 9192}, periodSeconds: 1, failureThreshold: 300}
          readinessProbe: {httpGet: {path: /readyz, port: 9192}, periodSeconds: 5}
          livenessProbe: {httpGet: {path: /healthz, port: 9192}}
          resources:
            requests: {cpu: 25m, memory: 32Mi}
          securityContext:
            runAsNonRoot: true
            runAsUser: 65532
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
      containers:
        - name: app
          image: catalog:1.0
          env: [{name: SCOPEGATE_SERVER, value: "127.0.0.1:9191"}]
          ports: [{containerPort: 8080}]
      volumes:
        - name: policy
          configMap: {name: catalog-policy}
