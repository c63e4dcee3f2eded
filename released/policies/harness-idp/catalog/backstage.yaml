apiVersion: backstage.io/v1alpha1
kind: Group
metadata: {name: Platform}
spec: {type: team, children: [], members: [petra]}
---
apiVersion: backstage.io/v1alpha1
kind: Group
metadata: {name: SRE, namespace: Ops}
spec: {type: team, children: [oncall]}
---
apiVersion: backstage.io/v1alpha1
kind: Group
metadata: {name: oncall, namespace: ops}
spec: {type: team, children: []}
---
apiVersion: backstage.io/v1alpha1
kind: User
metadata: {name: Bruno}
spec:
  profile: {displayName: Bruno}
  memberOf: ["Group:ops/oncall"]
---
apiVersion: backstage.io/v1alpha1
kind: Resource
metadata: {name: Main-Database}
spec: {type: database, owner: "group:ops/sre"}
---
apiVersion: backstage.io/v1alpha1
kind: Location
metadata: {name: elsewhere}
spec: {targets: ["https://example.com/catalog-info.yaml"]}
