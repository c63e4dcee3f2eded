//! Tokens, issuers and keys, through a real Envoy that Python drives.

use crate::harness::unittest;

#[test]
#[ignore = "needs Envoy; run scripts/test"]
fn tokens() {
    unittest("test_tokens");
}

#[test]
#[ignore = "needs Envoy; run scripts/test"]
fn issuers() {
    unittest("test_issuers");
}

#[test]
#[ignore = "needs Envoy and an OpenID provider; run scripts/test"]
fn keys() {
    unittest("test_keys");
}

#[test]
#[ignore = "needs Envoy; run scripts/test"]
fn providers() {
    unittest("test_providers");
}
