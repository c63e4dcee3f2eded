//! ext_authz and routes, through a real Envoy that Python drives.

use crate::harness::unittest;

#[test]
#[ignore = "needs Envoy; run scripts/test"]
fn envoy() {
    unittest("test_envoy");
    unittest("test_routes");
}
