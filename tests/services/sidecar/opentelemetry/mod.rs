//! The `OTEL_*` variables, and collectors that misbehave. `tests/python` has a real collector.

mod collector;

use rustix::process::Signal;

use self::collector::Collector;
use crate::harness::{Authority, Folder, Sidecar, grant};

const ENDPOINT: &str = "OTEL_EXPORTER_OTLP_ENDPOINT";
const PROTOCOL: &str = "OTEL_EXPORTER_OTLP_PROTOCOL";
const PROTOCOLS: [&str; 2] = ["http/protobuf", "grpc"];

/// Starts a sidecar, and has it answer a check.
fn start(folder: &Folder, variables: &[(&str, &str)]) -> Sidecar {
    let sidecar = Sidecar::with(&["--policy", &folder.path("policy"), "--shutdown-grace=0s"], variables);
    assert!(sidecar.allows("user:a"), "{variables:?}");
    sidecar
}

fn stop(sidecar: &mut Sidecar) {
    sidecar.process.signal(Signal::TERM);
    assert_eq!(sidecar.process.exit_code(), Some(0));
}

/// A sidecar's whole life. It sends what it has as it stops. Returns its warnings.
fn run(variables: &[(&str, &str)]) -> Vec<String> {
    let folder = Folder::with_policy(&grant("user:a"));
    let mut sidecar = start(&folder, variables);
    stop(&mut sidecar);
    sidecar.process.logs(r#""level":"WARN""#)
}

fn signals(collector: &Collector) -> Vec<&'static str> {
    let text = collector.text();
    ["traces", "metrics"].into_iter().filter(|signal| text.contains(&format!("POST /v1/{signal} "))).collect()
}

#[test]
fn a_bad_value_costs_a_warning_and_the_rest_is_exported() {
    let both: &[&str] = &["traces", "metrics"];
    let cases = [
        ("OTEL_METRICS_EXPORTER", "prometheus", &["traces"][..]),
        ("OTEL_TRACES_EXPORTER", "Console", &["metrics"]),
        ("OTEL_TRACES_EXPORTER", "console, OTLP", both),
        ("OTEL_TRACES_EXPORTER", "otpl", both),
        ("OTEL_TRACES_EXPORTER", "otlp,none", &["metrics"]),
        ("OTEL_LOGS_EXPORTER", "otlp", both),
        (PROTOCOL, "http/json", both),
        ("OTEL_EXPORTER_OTLP_TRACES_PROTOCOL", "smoke", both),
        ("OTEL_EXPORTER_OTLP_TRACES_COMPRESSION", "gzip", both),
        ("OTEL_EXPORTER_OTLP_METRICS_COMPRESSION", "brotli", both),
        ("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", "https://u:secret@[", &["metrics"]),
        ("OTEL_EXPORTER_OTLP_METRICS_ENDPOINT", "secret", &["traces"]),
        (ENDPOINT, "htps://127.0.0.1/secret", &[]),
        ("OTEL_EXPORTER_OTLP_HEADERS", "Authorization: Bearer secret", both),
        ("OTEL_EXPORTER_OTLP_HEADERS", "key=secret%0D%0Aother: 1", both),
        ("OTEL_EXPORTER_OTLP_TIMEOUT", "10s", both),
        ("OTEL_EXPORTER_OTLP_METRICS_TIMEOUT", "-1", both),
        ("OTEL_EXPORTER_OTLP_CERTIFICATE", "missing.crt", both),
        ("OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE", "often", both),
        ("OTEL_TRACES_SAMPLER", "xray", both),
        ("OTEL_BSP_MAX_QUEUE_SIZE", "99999999999999", both),
        ("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", "0", both),
        ("OTEL_BSP_SCHEDULE_DELAY", "18446744073709551615", both),
        ("OTEL_METRIC_EXPORT_INTERVAL", "0", both),
        ("OTEL_RESOURCE_ATTRIBUTES", "team", both),
        ("OTEL_PROPAGATORS", "tracecontext,b3", both),
        ("OTEL_SDK_DISABLED", "1", both),
    ];
    for (name, value, exported) in cases {
        let collector = Collector::answering();
        let warnings = run(&[(ENDPOINT, &collector.url()), (name, value)]);
        assert!(warnings.iter().any(|line| line.contains(name)), "{name}={value}: {warnings:?}");
        assert!(!warnings.concat().contains("secret"), "{name}={value}: {warnings:?}");
        assert_eq!(signals(&collector), exported, "{name}={value}");
    }
}

#[test]
fn a_span_names_the_deny_and_the_missing_facts() {
    let deny = r#"facts: {context: {mfa: bool}}
denies: [{id: needs-mfa, permissions: ["catalog:view"], scope: /, principals: ["user:b"], when: "!context.mfa"}]
"#;
    let folder = Folder::with_policy(&format!("{deny}{}", grant("user:a")));
    let collector = Collector::answering();
    let mut sidecar = start(&folder, &[(ENDPOINT, &collector.url())]);
    assert!(!sidecar.allows("user:b"));
    stop(&mut sidecar);
    for text in ["scopegate.deny_id", "needs-mfa", "scopegate.missing_facts", "context.mfa"] {
        collector.wait_for(text);
    }
}

#[test]
fn letter_case_and_empty_values_need_no_warning() {
    let cases = [
        ("OTEL_SDK_DISABLED", "TRUE", &[][..]),
        ("OTEL_TRACES_EXPORTER", "None", &["metrics"]),
        ("OTEL_TRACES_SAMPLER", "ALWAYS_OFF", &["metrics"]),
        ("OTEL_TRACES_SAMPLER", "", &["traces", "metrics"]),
        (PROTOCOL, "HTTP/Protobuf", &["traces", "metrics"]),
        ("OTEL_EXPORTER_OTLP_TIMEOUT", "0", &["traces", "metrics"]),
    ];
    for (name, value, exported) in cases {
        let collector = Collector::answering();
        assert_eq!(run(&[(ENDPOINT, &collector.url()), (name, value)]), [""; 0], "{name}={value}");
        assert_eq!(signals(&collector), exported, "{name}={value}");
    }
}

#[test]
fn a_sampling_ratio_is_obeyed_unless_it_is_out_of_range() {
    for (ratio, is_bad) in [("0", false), ("-1", true), ("NaN", true)] {
        let collector = Collector::answering();
        let sampler = ("OTEL_TRACES_SAMPLER", "parentbased_traceidratio");
        let warnings = run(&[(ENDPOINT, &collector.url()), sampler, ("OTEL_TRACES_SAMPLER_ARG", ratio)]);
        assert_eq!(warnings.len(), usize::from(is_bad), "{warnings:?}");
        assert_eq!(signals(&collector).contains(&"traces"), is_bad);
    }
}

#[test]
fn paths_and_headers_follow_the_specification() {
    let collector = Collector::answering();
    run(&[
        (ENDPOINT, &format!("HTTP://{}/base/?tenant=1", collector.address)),
        ("OTEL_EXPORTER_OTLP_METRICS_ENDPOINT", &collector.url()),
        ("OTEL_EXPORTER_OTLP_HEADERS", "bad name=1, x-key = a%20b%2520"),
        ("OTEL_EXPORTER_OTLP_TRACES_HEADERS", ""),
        ("OTEL_EXPORTER_OTLP_METRICS_HEADERS", "x-own=1"),
    ]);
    for text in ["POST /base/v1/traces?tenant=1 ", "POST / ", "x-key: a b%20\r\n", "x-own: 1\r\n"] {
        assert_eq!(collector.text().matches(text).count(), 1, "{text}");
    }
}

#[test]
fn each_process_has_an_instance_id_unless_one_is_given() {
    let instance_ids = |attributes: &str| {
        let collector = Collector::answering();
        run(&[(ENDPOINT, &collector.url()), ("OTEL_RESOURCE_ATTRIBUTES", attributes)]);
        let text = collector.text();
        // Four bytes of protobuf lie between the key and its value.
        let values = text.split("service.instance.id").skip(1).map(|rest| rest.chars().skip(4));
        values.map(|value| value.take_while(|c| !c.is_control()).collect()).collect::<Vec<String>>()
    };
    let first = instance_ids("my.service.name=x");
    let second = instance_ids("service.instance.id=");
    assert_eq!(first, [first[0].as_str(); 2]);
    assert_eq!([first[0].len(), second[0].len()], [36, 36]);
    assert_ne!(first, second);
    assert_eq!(instance_ids("service.instance.id=pod%2C1"), ["pod,1"; 2]);
}

#[test]
fn an_export_to_a_hanging_collector_ends_at_its_timeout() {
    let folder = Folder::with_policy(&grant("user:a"));
    let authority = Authority::new(&folder, "ca");
    let collector = Collector::hanging();
    for protocol in PROTOCOLS {
        // With https, it is the handshake that hangs.
        for scheme in ["http", "https"] {
            let sidecar = start(
                &folder,
                &[
                    (ENDPOINT, &format!("{scheme}://{}", collector.address)),
                    (PROTOCOL, protocol),
                    ("OTEL_EXPORTER_OTLP_CERTIFICATE", &authority.path),
                    ("OTEL_EXPORTER_OTLP_TIMEOUT", "20"),
                    ("OTEL_EXPORTER_OTLP_TRACES_TIMEOUT", "3600000"),
                    ("OTEL_METRIC_EXPORT_INTERVAL", "10"),
                    ("OTEL_BSP_SCHEDULE_DELAY", "10"),
                ],
            );
            // At the default of ten seconds each, these would outlast the test's patience.
            sidecar.process.wait_for_log("PeriodicReader.ExportError", 15);
            assert_eq!(sidecar.process.logs("BatchSpanProcessor.ExportError"), [""; 0]);
        }
    }
}

#[test]
fn a_hanging_collector_holds_up_neither_checks_nor_the_shutdown() {
    let folder = Folder::with_policy(&grant("user:a"));
    for protocol in PROTOCOLS {
        let collector = Collector::hanging();
        let mut sidecar = start(
            &folder,
            &[
                (ENDPOINT, &collector.url()),
                (PROTOCOL, protocol),
                ("OTEL_EXPORTER_OTLP_TIMEOUT", "0"),
                ("OTEL_BSP_MAX_QUEUE_SIZE", "1"),
                ("SCOPEGATE_THREADS", "1"),
            ],
        );
        collector.wait_for("scopegate.check");
        assert!((0..20).all(|_| sidecar.allows("user:a")));
        stop(&mut sidecar);
        sidecar.process.wait_for_log("cannot send the last telemetry", 2);
    }
}

#[test]
fn tls_is_used_as_asked_or_nothing_is_sent() {
    let folder = Folder::with_policy(&grant("user:a"));
    let authority = Authority::new(&folder, "ca");
    let (certificate, key) = authority.issue(&folder, "both");
    let garbage = folder.write("garbage.crt", "no certificate");
    for protocol in PROTOCOLS {
        let collector = Collector::secure(&certificate, &key, &authority.path);
        let scheme = if protocol == "grpc" { "" } else { "https://" };
        let endpoint = format!("{scheme}{}", collector.address);
        let good = [
            (ENDPOINT, endpoint.as_str()),
            (PROTOCOL, protocol),
            ("OTEL_EXPORTER_OTLP_CERTIFICATE", &authority.path),
            ("OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE", &certificate),
            ("OTEL_EXPORTER_OTLP_CLIENT_KEY", &key),
            ("OTEL_BSP_SCHEDULE_DELAY", "10"),
            // The system trusts the collector, so falling back on the system would show.
            ("SSL_CERT_FILE", &authority.path),
        ];
        for fault in [
            ("OTEL_EXPORTER_OTLP_CERTIFICATE", "missing.crt"),
            ("OTEL_EXPORTER_OTLP_CERTIFICATE", &garbage),
            ("OTEL_EXPORTER_OTLP_CLIENT_KEY", &garbage),
            ("OTEL_EXPORTER_OTLP_CLIENT_KEY", ""),
        ] {
            let warnings = run(&[&good[..], &[fault]].concat());
            assert_eq!(warnings.iter().filter(|line| line.contains("are not exported")).count(), 2, "{warnings:?}");
        }
        assert_eq!(collector.text(), "");
        let _sidecar = start(&folder, &good);
        collector.wait_for("scopegate.check");
    }
}
