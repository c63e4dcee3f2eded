//! What clients and operators expect of any server: signals, compression, sockets, health and metrics.

use std::fs;

use rustix::process::Signal;
use scopegate::proto::control_service_client::ControlServiceClient;
use scopegate::proto::decision_service_client::DecisionServiceClient;
use scopegate::proto::query_service_client::QueryServiceClient;
use scopegate::proto::{BatchCheckRequest, CheckRequest, CheckStreamRequest, HistoryRequest, ListPrincipalsRequest};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::Code;
use tonic::codec::CompressionEncoding::Gzip;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;
use tonic_reflection::pb::v1::ServerReflectionRequest;
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;

use crate::harness::control::PUBLISH_TOKEN;
use crate::harness::{Control, Folder, Sidecar, block_on, channel, grant, http, run, view, wait_until, with_token};

fn serve(folder: &Folder, flags: &[&str]) -> Sidecar {
    Sidecar::start(&[&["--policy", &folder.path("policy")], flags].concat())
}

#[test]
fn sighup_reloads_the_policy_and_reopens_the_decision_log() {
    let folder = Folder::with_policy(&grant("user:ann"));
    let log = folder.path("decisions.log");
    let rotated = folder.path("decisions.log.1");
    let holds = |path: &str, text: &str| fs::read_to_string(path).is_ok_and(|content| content.contains(text));
    // Nothing but the signal can bring the change.
    let sidecar = serve(&folder, &["--poll-only", "--decision-log", &log]);
    for (round, principal) in ["user:bob", "user:cem"].into_iter().enumerate() {
        assert!(sidecar.allows("user:ann"));
        wait_until("the first line", || holds(&log, "user:ann"));
        fs::rename(&log, &rotated).unwrap();
        folder.write(&format!("policy/{round}.yaml"), grant(principal));

        sidecar.process.signal(Signal::HUP);
        sidecar.process.wait_for_log("reloading on SIGHUP", round + 1);
        sidecar.wait_to_allow(principal);
        wait_until("a line in the new file", || holds(&log, principal));
        assert!(!holds(&rotated, principal));
    }
}

#[test]
fn sighup_ends_neither_a_control_plane_nor_its_follower() {
    let folder = Folder::new();
    let control = Control::start(&folder.path("store.db"), &[]);
    let sidecar = control.sidecar(&[]);
    for process in [&control.process, &sidecar.process] {
        process.signal(Signal::HUP);
        process.wait_for_log("reloading on SIGHUP", 1);
    }
    control.publish("user:ann", &[]).expect(0, "");
    sidecar.wait_to_allow("user:ann");
}

#[test]
fn compressed_requests_are_answered_and_limited_by_their_inflated_size() {
    let folder = Folder::with_policy(&grant("user:ann"));
    let sidecar = serve(&folder, &[]);
    let mut client = sidecar.client().send_compressed(Gzip);
    assert!(block_on(client.check(view("user:ann"))).unwrap().get_ref().allowed);
    let checks = (0..5_000).map(|number| view(if number == 4_999 { "user:ann" } else { "user:bob" })).collect();
    let results = block_on(client.batch_check(BatchCheckRequest { checks })).unwrap().into_inner().results;
    assert_eq!(results.iter().position(|result| result.allowed), Some(4_999));

    let huge = |bytes: usize| CheckRequest { resource_id: "x".repeat(bytes), ..view("user:ann") };
    assert_eq!(block_on(client.check(huge(17 << 20))).unwrap_err().code(), Code::OutOfRange);
    let mut queries = QueryServiceClient::new(sidecar.channel.clone()).send_compressed(Gzip);
    let mut list = |query| block_on(queries.list_principals(ListPrincipalsRequest { query: Some(query), page: None }));
    assert!(list(view("")).is_ok());
    assert_eq!(list(huge(3 << 20)).unwrap_err().code(), Code::OutOfRange);

    let mut health = HealthClient::new(sidecar.channel.clone()).send_compressed(Gzip);
    let refusal = block_on(health.check(HealthCheckRequest { service: "x".repeat(100_000) })).unwrap_err();
    assert_eq!(refusal.code(), Code::OutOfRange);

    let control = Control::start(&folder.path("store.db"), &[]);
    let mut publisher = ControlServiceClient::new(channel(&control.address)).send_compressed(Gzip);
    block_on(publisher.history(with_token(HistoryRequest { before: 9, limit: 9 }, PUBLISH_TOKEN))).unwrap();
}

#[test]
fn inflated_bytes_count_against_the_connection_while_they_are_held() {
    let folder = Folder::with_policy(&grant("user:ann"));
    let sidecar = serve(&folder, &["--max-buffered-mib=1"]);
    let stream = |bytes: usize, count: usize| {
        let query =
            CheckStreamRequest { check: Some(CheckRequest { resource_id: "x".repeat(bytes), ..view("user:ann") }) };
        let mut client = DecisionServiceClient::new(channel(&sidecar.address)).send_compressed(Gzip);
        block_on(async {
            let mut answers = client.check_stream(tokio_stream::iter(vec![query; count])).await?.into_inner();
            let mut answered = 0;
            while answers.message().await?.is_some() {
                answered += 1;
            }
            Ok::<_, tonic::Status>(answered)
        })
    };
    assert_eq!(stream(2_000, 700).unwrap(), 700);
    assert_ne!(stream(2 << 20, 1).ok(), Some(1));
    sidecar.process.wait_for_log("it holds the most", 1);
}

#[test]
fn a_stream_in_use_outlasts_idle_connections() {
    let folder = Folder::with_policy(&grant("user:ann"));
    let sidecar = serve(&folder, &["--max-connections=4"]);
    let (queries, outgoing) = tokio::sync::mpsc::unbounded_channel();
    let mut answers =
        block_on(sidecar.client().check_stream(UnboundedReceiverStream::new(outgoing))).unwrap().into_inner();
    let mut idle = Vec::new();
    for _ in 0..5 {
        queries.send(CheckStreamRequest { check: Some(view("user:ann")) }).unwrap();
        assert!(block_on(answers.message()).unwrap().unwrap().result.unwrap().allowed);
        // Each of these has made its last call later than the stream its last query.
        for _ in 0..6 {
            let mut client = DecisionServiceClient::new(channel(&sidecar.address));
            block_on(client.check(view("user:ann"))).unwrap();
            idle.push(client);
        }
    }
    sidecar.process.wait_for_log("it is the idlest", 20);
}

#[test]
#[cfg(target_os = "linux")]
fn an_abstract_socket_makes_no_file() {
    use std::os::linux::net::SocketAddrExt as _;
    use std::os::unix::net::{SocketAddr, UnixStream};

    let folder = Folder::with_policy(&grant("user:ann"));
    let name = format!("scopegate-test-{}", fastrand::u64(..));
    let address = format!("unix:@{name}");
    let _sidecar = serve(&folder, &["--listen", &address]);
    UnixStream::connect_addr(&SocketAddr::from_abstract_name(&name).unwrap()).unwrap();
    assert!(!fs::exists(format!("@{name}")).unwrap());
    for server in [&address, &format!("unix-abstract:{name}")] {
        run(&["check", "--server", server, "user:ann", "catalog:view", "/"]).expect(0, "allow");
    }
    let again = ["serve", "--policy", &folder.path("policy"), "--listen", &address];
    run(&again).expect(2, "cannot listen on unix:@");
    run(&[&again[..], &["--socket-mode=600"]].concat()).expect(2, "--socket-mode cannot restrict it");
}

#[test]
fn large_headers_are_accepted() {
    let folder = Folder::with_policy(&grant("user:ann"));
    let request = with_token(view("user:ann"), &"x".repeat(60_000));
    let sidecar = serve(&folder, &[]);
    assert!(block_on(sidecar.client().check(request)).unwrap().get_ref().allowed);
}

#[test]
fn counters_start_at_zero() {
    let folder = Folder::with_policy(&grant("user:ann"));
    let sidecar = serve(&folder, &["--ops-listen=127.0.0.1:0"]);
    let metrics = http(&sidecar.process.logged_address("serving operations"), "GET /metrics", &[], "").body;
    assert!(metrics.contains(r#"scopegate_decisions_total{api="check",result="deny",reason="no_binding"} 0"#));
    assert!(metrics.contains(r#"scopegate_decisions_total{api="ext_authz",result="deny",reason="no_keys"} 0"#));
    assert!(!metrics.contains(r#"api="check",result="deny",reason="no_route""#));
}

#[test]
fn the_control_plane_has_health_reflection_and_metrics() {
    let folder = Folder::new();
    let control = Control::start(&folder.path("store.db"), &["--shutdown-grace=1h"]);
    let health = |service: &str| {
        let mut client = HealthClient::new(channel(&control.address));
        block_on(client.check(HealthCheckRequest { service: service.into() })).unwrap().into_inner().status()
    };
    wait_until("health", || {
        health("") == ServingStatus::Serving && health("scopegate.v1.FeedService") == ServingStatus::Serving
    });

    let request = ServerReflectionRequest {
        host: String::new(),
        message_request: Some(MessageRequest::ListServices(String::new())),
    };
    let mut reflection = ServerReflectionClient::new(channel(&control.address));
    let listed = block_on(async {
        reflection.server_reflection_info(tokio_stream::once(request)).await?.get_mut().message().await
    });
    let listed = format!("{:?}", listed.unwrap());
    assert!(
        ["FeedService", "ControlService", "AdminService", "Health"].iter().all(|name| listed.contains(name)),
        "{listed}"
    );
    assert!(!listed.contains("DecisionService"));

    control.publish("user:ann", &[]).expect(0, "");
    let _sidecar = control.sidecar(&[]);
    block_on(ControlServiceClient::new(channel(&control.address)).history(HistoryRequest::default())).unwrap_err();
    let expected = [
        "scopegate_control_ready 1",
        "scopegate_control_revision 1",
        r#"scopegate_control_sidecars{state="current"} 1"#,
        r#"scopegate_control_calls_total{api="control",result="error"} 1"#,
        r#"scopegate_control_calls_total{api="admin",result="ok"} 0"#,
    ];
    wait_until("the metrics", || {
        let metrics = http(&control.address, "GET /metrics", &[], "").body;
        expected.iter().all(|line| metrics.contains(line))
    });

    control.process.signal(Signal::TERM);
    wait_until("draining", || health("") == ServingStatus::NotServing);
    assert_eq!(http(&control.address, "GET /readyz", &[], "").status, 503);
}
