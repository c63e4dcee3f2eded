//! Times at the ends of the calendar, through the admin API.

use crate::harness::unittest;

#[test]
#[ignore = "needs PyJWT; run scripts/test"]
fn times() {
    unittest("test_times");
}
