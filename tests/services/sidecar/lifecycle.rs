//! Starting, stopping and logging.

use std::io::{BufRead as _, BufReader, Write as _};

use rustix::process::Signal;
use tonic::Code;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use crate::harness::{Folder, Process, Sidecar, block_on, command, grant, run, view, wait_until};

#[test]
fn a_bad_policy_at_the_start_is_exit_2() {
    let folder = Folder::with_policy(&grant("group:nobody"));
    folder.write("empty/README.md", "");
    for (path, cause) in
        [("policy", "unknown group `nobody`"), ("empty", "holds no policy files"), ("absent", "cannot read")]
    {
        run(&["serve", "--listen", "127.0.0.1:0", "--policy", &folder.path(path)]).expect(2, cause);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn without_a_policy_calls_are_unavailable_and_health_is_not_serving() {
    let folder = Folder::with_policy("");
    let mut file = std::fs::File::create(folder.path("policy/access.yaml")).unwrap();
    file.write_all(grant("user:a").as_bytes()).unwrap();
    let sidecar = Sidecar::on(&folder);
    let health = || ["", "scopegate.v1.DecisionService"].map(|service| sidecar.health(service));
    assert_eq!(health(), [ServingStatus::NotServing; 2]);
    assert_eq!(sidecar.check(view("user:a")).unwrap_err().code(), Code::Unavailable);
    assert_eq!(sidecar.batch(vec![view("user:a")]).unwrap_err().code(), Code::Unavailable);

    drop(file);
    wait_until("health", || health() == [ServingStatus::Serving; 2]);
    assert!(sidecar.allows("user:a"));
}

#[test]
fn after_sigterm_it_answers_and_reloads_until_the_grace_ends() {
    let folder = Folder::with_policy(&grant("user:a"));
    let mut sidecar = Sidecar::start(&["--policy", &folder.path("policy"), "--shutdown-grace", "1h"]);
    sidecar.process.signal(Signal::TERM);
    wait_until("draining", || sidecar.health("") == ServingStatus::NotServing);
    run(&["check", "--server", &sidecar.address, "user:a", "catalog:view", "/"]).expect(0, "allow");
    folder.write("policy/access.yaml", "");
    sidecar.wait_to_deny("user:a");

    sidecar.process.signal(Signal::TERM);
    assert_eq!(sidecar.process.exit_code(), Some(0));
}

#[test]
fn open_streams_and_silent_connections_do_not_hold_up_the_exit() {
    let mut sidecar = Sidecar::start(&["--policy", "examples/company", "--shutdown-grace", "50ms"]);
    let _silent = std::net::TcpStream::connect(&sidecar.address).unwrap();
    let mut client = HealthClient::new(sidecar.channel.clone());
    let mut stream = block_on(client.watch(HealthCheckRequest::default())).unwrap().into_inner();
    assert_eq!(block_on(stream.message()).unwrap().unwrap().status(), ServingStatus::Serving);

    sidecar.process.signal(Signal::TERM);
    assert_eq!(block_on(stream.message()).unwrap().unwrap().status(), ServingStatus::NotServing);
    assert!(!matches!(block_on(stream.message()), Ok(Some(_))));
    assert_eq!(sidecar.process.exit_code(), Some(0));
}

#[test]
fn a_blocked_log_pipe_stops_nothing_and_drops_are_counted() {
    let folder = Folder::with_policy(&grant("user:a"));
    let address = format!("unix:{}", folder.path("s.sock"));
    let serve = ["serve", "--policy", &folder.path("policy"), "--listen", &address, "--log-level", "debug"];
    let mut sidecar = Sidecar::at(Process::unread(&mut command(&serve)), address);
    sidecar.wait_to_allow("user:a");
    // Each of these connections is one line at level debug.
    for _ in 0..4_000 {
        let mut stream = std::os::unix::net::UnixStream::connect(folder.path("s.sock")).unwrap();
        stream.write_all(b"\0 this is not any version of HTTP\r\n\r\n").unwrap();
        _ = std::io::copy(&mut stream, &mut std::io::sink());
    }
    folder.write("policy/access.yaml", grant("user:b"));
    sidecar.wait_to_allow("user:b");

    sidecar.process.read_logs();
    assert!(sidecar.process.wait_for_log("log lines were dropped", 1).contains("dropped="));
}

#[test]
fn policy_text_cannot_forge_a_log_line() {
    let folder = Folder::with_policy("");
    let process =
        Process::start(&mut command(&["serve", "--listen", "127.0.0.1:0", "--policy", &folder.path("policy")]));
    process.wait_for_log("serving gRPC", 1);
    folder.write("policy/x\nforged.yaml", "\"a\\nforged\": 1");
    process.wait_for_log("keeping the last good policy", 1);
    assert!(
        process.logs("forged").iter().all(|line| line.contains("x\\nforged.yaml") && line.contains("`a\\nforged`"))
    );
}

/// The limit is a quota, as in Kubernetes, where a control group can be made. Elsewhere it is a CPU set.
#[test]
#[cfg(target_os = "linux")]
fn the_thread_count_follows_the_cpu_limit() {
    use rustix::thread::{CpuSet, sched_getcpu, sched_setaffinity};

    let threads = |binary, flags: &[&str]| {
        let sidecar = Sidecar::by(binary, &[&["--policy=examples/company"], flags].concat(), &[]);
        let line: serde_json::Value = serde_json::from_str(&sidecar.process.wait_for_log("starting", 1)).unwrap();
        line["threads"].as_u64().unwrap() as usize
    };
    assert_eq!(threads(command(&[]), &[]), std::thread::available_parallelism().unwrap().get().min(4));

    let cgroup = crate::harness::Cgroup::one_cpu();
    println!("the limit is a quota: {}", cgroup.is_some());
    if cgroup.is_none() {
        let mut one = CpuSet::new();
        one.set(sched_getcpu());
        sched_setaffinity(None, &one).unwrap();
    }
    let limited = || cgroup.as_ref().map_or_else(|| command(&[]), crate::harness::Cgroup::command);
    assert_eq!((threads(limited(), &[]), threads(limited(), &["--threads=3"])), (1, 3));
}

#[test]
fn a_sidecar_that_waits_for_its_feed_ends_without_a_panic() {
    let folder = Folder::new();
    let feed = format!("--feed=unix:{}", folder.path("absent.sock"));
    let mut serve = command(&["serve", "--listen=127.0.0.1:0", &feed]);
    let mut process = Process::unread(serve.env("SCOPEGATE_TOKEN", "t".repeat(32)));
    let mut lines = BufReader::new(process.child.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.contains("serving gRPC")));
    process.signal(Signal::INT);
    let rest: Vec<_> = lines.collect();
    assert!(process.exit_code() == Some(0) && !rest.iter().any(|line| line.contains("panicked")), "{rest:?}");
}
