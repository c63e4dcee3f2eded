//! The console in Chromium, which Python drives.

use crate::harness::unittest;

#[test]
#[ignore = "needs Chromium; run scripts/test"]
fn console() {
    unittest("test_console");
}

#[test]
#[ignore = "needs Chromium; run scripts/test"]
fn console_denies() {
    unittest("test_console_denies");
}
