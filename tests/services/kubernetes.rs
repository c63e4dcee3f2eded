//! The injector and the manifests, with kubectl and Helm.

use crate::harness::unittest;

#[test]
#[ignore = "needs kubectl, Helm and the Kubernetes schemas; run scripts/test"]
fn kubernetes() {
    unittest("test_kubernetes");
}
