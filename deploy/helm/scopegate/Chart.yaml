apiVersion: v2
name: scopegate
description: The Scopegate sidecar injector and control plane
type: application
version: 0.1.0
appVersion: "0.1.0"
