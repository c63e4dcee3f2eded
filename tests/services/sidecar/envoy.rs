//! ext_authz and routes, through a real Envoy that Python drives.

use crate::harness::unittest;

#[test]
#[ignore = "needs Envoy; run scripts/test"]
fn envoy() {
    unittest("test_envoy");
    unittest("test_routes");
}

#[test]
#[ignore = "needs Envoy; run scripts/test"]
fn envoy_facts_and_denies() {
    unittest("test_envoy_facts");
    unittest("test_envoy_denies");
}
