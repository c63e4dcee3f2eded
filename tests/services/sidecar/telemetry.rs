//! The operations listener and OTLP, with real counterparts that Python drives.

use crate::harness::unittest;

#[test]
#[ignore = "needs an OTLP receiver and a Prometheus parser; run scripts/test"]
fn telemetry() {
    unittest("test_telemetry");
}
