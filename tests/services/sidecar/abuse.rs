//! Hostile clients get a quick refusal, memory stays under a cap, and an ordinary client is served.
#![cfg(target_os = "linux")]

use std::io::{Read as _, Write as _};
use std::net::TcpStream;

use rustix::process::{Pid, Resource, Rlimit, prlimit};
use scopegate::proto::query_service_client::QueryServiceClient;
use scopegate::proto::{CheckRequest, CheckStreamRequest, ListPrincipalsRequest};
use tonic::Code;

use crate::harness::{Cgroup, Folder, PATIENCE, Sidecar, block_on, command, grant, run, view, wait_until};

/// The most that the sidecar may ever have resident, in kB. Where a control group can be made, the kernel
/// enforces it too.
const MEMORY_CAP: u64 = 128 << 10;

struct Target(Sidecar, Folder, #[expect(dead_code, reason = "it is removed when dropped")] Option<Cgroup>);

impl Target {
    fn start() -> Self {
        Self::serving(&grant("user:*"))
    }

    fn serving(policy: &str) -> Self {
        let (folder, cgroup) = (Folder::with_policy(policy), Cgroup::memory(MEMORY_CAP << 10));
        println!("the kernel enforces the memory cap: {}", cgroup.is_some());
        let flags =
            ["--policy", &folder.path("policy"), "--max-connections=64", "--max-buffered-mib=24", "--threads=1"];
        let sidecar = Sidecar::by(cgroup.as_ref().map_or_else(|| command(&[]), Cgroup::command), &flags, &[]);
        prlimit(
            Some(Pid::from_child(&sidecar.process.child)),
            Resource::Nofile,
            Rlimit { current: Some(128), maximum: Some(128) },
        )
        .unwrap();
        assert!(sidecar.allows("user:ordinary"));
        Self(sidecar, folder, cgroup)
    }

    /// Both a client that was connected before and a new one get their answers.
    #[track_caller]
    fn still_serves(&self) {
        assert!(self.0.allows("user:ordinary"));
        run(&["check", "--server", &self.0.address, "user:new", "catalog:view", "/"]).expect(0, "allow");
        let peak = self.0.process.proc_field("status", "VmHWM:");
        assert!(peak < MEMORY_CAP, "{peak} kB");
    }
}

/// An HTTP/2 client that follows only the rules that a test needs it to.
struct Raw {
    stream: TcpStream,
    next_id: u32,
}

impl Raw {
    /// It never reads, and so never grants the server more room to send.
    fn connect(target: &Target) -> Self {
        let mut raw = Self { stream: TcpStream::connect(&target.0.address).unwrap(), next_id: 1 };
        raw.stream.set_write_timeout(Some(PATIENCE)).unwrap();
        raw.stream.set_nodelay(true).unwrap();
        _ = raw.stream.write_all(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n");
        _ = raw.frame(4, 0, 0, &[]);
        raw
    }

    /// Returns false once the server has closed the connection.
    fn frame(&mut self, kind: u8, flags: u8, id: u32, payload: &[u8]) -> bool {
        self.stream
            .write_all(
                &[&(payload.len() as u32).to_be_bytes()[1..], &[kind, flags], &id.to_be_bytes(), payload].concat(),
            )
            .is_ok()
    }

    /// Starts a call whose message is said to have `length` bytes, and sends these of them.
    fn call(&mut self, method: &str, length: usize, bytes: &[u8]) -> bool {
        let (id, path) = (self.next_id, format!("/scopegate.v1.DecisionService/{method}"));
        self.next_id += 2;
        let headers = [&[0x83, 0x86, 0x04, path.len() as u8], path.as_bytes()].concat();
        let message = [&[0][..], &(length as u32).to_be_bytes(), bytes].concat();
        self.frame(1, 4, id, &headers)
            && message.chunks(16_384).all(|chunk| self.frame(0, 0, id, chunk))
            && (bytes.len() < length || self.frame(0, 1, id, &[]))
    }

    fn is_closed(&mut self) -> bool {
        self.stream.set_nonblocking(true).unwrap();
        self.stream
            .read_to_end(&mut Vec::new())
            .map_or_else(|error| error.kind() != std::io::ErrorKind::WouldBlock, |_| true)
    }
}

#[test]
fn oversized_messages_and_ones_that_would_swell_are_refused() {
    let target = Target::start();
    assert_eq!(
        target.0.check(CheckRequest { resource_id: "x".repeat(17 << 20), ..view("user:a") }).unwrap_err().code(),
        Code::OutOfRange
    );
    // Each is 8 MB of empty entries: checks, groups, and Envoy's context extensions.
    let envoy = [vec![0x0a, 0x80, 0xa4, 0xe8, 0x03], [0x52, 0].repeat(4_000_000)].concat();
    let cases = [
        ("/scopegate.v1.DecisionService/BatchCheck", [0x0a, 0].repeat(4_000_000), Some(Code::InvalidArgument)),
        ("/scopegate.v1.DecisionService/Check", [0x3a, 0].repeat(4_000_000), Some(Code::InvalidArgument)),
        ("/scopegate.v1.QueryService/Explain", [0x3a, 0].repeat(4_000_000), Some(Code::OutOfRange)),
        ("/envoy.service.auth.v3.Authorization/Check", envoy, None),
    ];
    for (path, message, refusal) in cases {
        let body = [&[0][..], &(message.len() as u32).to_be_bytes(), &message].concat();
        let request = hyper::Request::post(path)
            .body(tonic::body::Body::new(http_body_util::Full::new(hyper::body::Bytes::from(body))))
            .unwrap();
        let response = block_on(tower::ServiceExt::oneshot(target.0.channel.clone(), request)).unwrap();
        assert_eq!(tonic::Status::from_header_map(response.headers()).map(|status| status.code()), refusal, "{path}");
    }
    target.still_serves();
}

#[test]
fn an_alias_bomb_is_refused_before_it_expands() {
    let target = Target::start();
    let bomb: String =
        (1..40).map(|n| format!("  - {{id: g{n}, metadata: &a{n} {{a: *a{0}, b: *a{0}}}}}\n", n - 1)).collect();
    target.1.write("policy/bomb.yaml", format!("groups:\n  - {{id: g0, metadata: &a0 {{a: x}}}}\n{bomb}"));
    target.0.process.wait_for_log("alias limit", 1);
    target.still_serves();
}

#[test]
fn a_flood_of_unknown_principals_does_not_grow_the_process() {
    let target = Target::start();
    let flood = |rounds: std::ops::Range<usize>| {
        for round in rounds {
            let strangers = (0..2_000).map(|n| view(&format!("user:{round}-{n}-{}", "x".repeat(500)))).collect();
            assert!(target.0.batch(strangers).unwrap().iter().all(|result| result.allowed));
        }
        target.0.process.proc_field("status", "VmRSS:")
    };
    // The names alone come to more than the cap.
    let (before, after) = (flood(0..10), flood(10..145));
    assert!(after < before + 30_000, "{before} kB, then {after} kB");
    target.still_serves();
}

#[test]
fn a_flood_of_connections_closes_the_idlest() {
    let target = Target::start();
    let mut flood: Vec<_> = (0..300).map(|_| Raw::connect(&target)).collect();
    wait_until("most to be closed", || flood.iter_mut().map(Raw::is_closed).filter(|closed| !closed).count() < 64);
    target.still_serves();
}

#[test]
fn a_flood_of_unfinished_calls_closes_those_that_hold_the_most() {
    let target = Target::start();
    let mut flood: Vec<_> = (0..40).map(|_| Raw::connect(&target)).collect();
    for (raw, declared) in flood.iter_mut().zip([200, 16_000_000].into_iter().cycle()) {
        _ = (0..250).all(|_| raw.call("BatchCheck", declared, &[0; 100]));
    }
    // Each holds at least 4 MB, so 24 MB has room for six.
    wait_until("most to be closed", || flood.iter_mut().map(Raw::is_closed).filter(|closed| !closed).count() <= 6);
    target.0.process.wait_for_log("it holds the most", 1);
    target.still_serves();
}

#[test]
fn a_client_that_never_reads_is_closed_before_its_answers_pile_up() {
    let target = Target::start();
    // Each batch of 20 kB gets 280 kB of errors back.
    let batch = [0x0a, 0].repeat(10_000);
    let mut raw = Raw::connect(&target);
    for _ in 0..250 {
        if !raw.call("BatchCheck", batch.len(), &batch) {
            break;
        }
        assert!(target.0.allows("user:ordinary"));
    }
    target.0.process.wait_for_log("it holds the most", 1);
    target.still_serves();
}

#[test]
fn a_stream_that_is_not_read_stops_being_read() {
    let target = Target::start();
    let (queries, outgoing) = tokio::sync::mpsc::channel(1);
    let mut client = scopegate::proto::decision_service_client::DecisionServiceClient::new(crate::harness::channel(
        &target.0.address,
    ));
    let mut answers =
        block_on(client.check_stream(tokio_stream::wrappers::ReceiverStream::new(outgoing))).unwrap().into_inner();
    // Each is malformed, so that its answer is long.
    let query = || CheckStreamRequest { check: Some(view(&"x".repeat(200))) };
    let sent = block_on(async {
        let mut sent = 0;
        while queries.send_timeout(query(), std::time::Duration::from_secs(2)).await.is_ok() {
            sent += 1;
            assert!(sent < 200_000, "the server read on without end");
        }
        sent
    });
    target.still_serves();
    drop(queries);
    let received = block_on(async {
        let mut received = 0;
        while answers.message().await.unwrap().is_some() {
            received += 1;
        }
        received
    });
    assert_eq!(received, sent);
}

#[test]
fn slow_lists_queue_and_are_refused_while_checks_go_on() {
    let users: Vec<_> = (0..20_000).map(|n| format!("user:{n}")).collect();
    let users = [users, vec!["user:ordinary".into(), "user:new".into()]].concat();
    let target = Target::serving(&format!("{}groups: [{{id: all, members: {users:?}}}]", grant("group:all")));
    let sidecar = &target.0;
    let client = QueryServiceClient::new(sidecar.channel.clone());
    let mut lists = tokio::task::JoinSet::new();
    let outcome = block_on(async {
        for mut client in std::iter::repeat_n(client, 200) {
            lists.spawn(async move {
                client.list_principals(ListPrincipalsRequest { query: Some(view("")), page: None }).await.err()
            });
        }
        while lists.join_next().await.unwrap().unwrap().is_none_or(|status| status.code() != Code::ResourceExhausted) {}
        sidecar.client().check(view("user:7")).await
    });
    // The check did not wait for the lists that were queued before it.
    let finished = std::iter::from_fn(|| lists.try_join_next()).filter(|list| list.as_ref().unwrap().is_none()).count();
    assert!(outcome.unwrap().get_ref().allowed && finished < 60, "{finished}");
    target.still_serves();
}
