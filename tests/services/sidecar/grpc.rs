//! What `DecisionService` answers.

use scopegate::limits;
use scopegate::proto::{CheckRequest, CheckStreamRequest, Reason};
use tonic::Code;

use crate::harness::{Folder, Sidecar, block_on, grant, view, wait_for};
use crate::support::interpreter::Interpreter;
use crate::support::random::Random;

#[test]
fn every_field_reaches_the_engine() {
    for seed in 0..4 {
        let mut random = Random::new(seed);
        let (policy, folder) = (random.policy(), Folder::new());
        folder.write("policy/p.json", policy.to_string());
        let sidecar = Sidecar::on(&folder);
        let asks: Vec<_> = (0..500).map(|_| random.ask()).collect();
        let requests = asks.iter().map(|ask| ask.request(1));
        let now = humantime::format_rfc3339_seconds(std::time::SystemTime::now()).to_string();
        let expected: Vec<_> = asks.iter().map(|ask| Interpreter { policy: &policy, now: &now }.allows(ask)).collect();
        let results = sidecar.batch(requests.collect()).unwrap();
        assert_eq!(results.iter().map(|result| result.allowed).collect::<Vec<_>>(), expected, "seed {seed}");
    }
}

#[test]
fn a_malformed_query_fails_a_check_and_only_its_item_of_a_batch() {
    let folder = Folder::with_policy(&grant("user:*"));
    let sidecar = Sidecar::on(&folder);
    let at = |scope: &str| CheckRequest { scope: scope.into(), ..view("user:a") };
    let status = sidecar.check(at("/a/../é")).unwrap_err();
    assert_eq!((status.code(), status.message()), (Code::InvalidArgument, "scope `/a/../é` has a `.` or `..` segment"));

    let unknown = CheckRequest { permission: "catalog:fly".into(), ..view("user:a") };
    let results = sidecar.batch(vec![at("/a"), CheckRequest::default(), at("/a/b/c"), unknown, at("/")]).unwrap();
    let results: Vec<_> =
        results.iter().map(|result| (result.allowed, result.reason(), result.error.as_str())).collect();
    let expected = [
        (true, Reason::Granted, ""),
        (false, Reason::InvalidQuery, "principal is missing"),
        (false, Reason::ScopeTooDeep, ""),
        (false, Reason::UnknownPermission, ""),
        (true, Reason::Granted, ""),
    ];
    assert_eq!(results, expected);
}

#[test]
fn a_stream_answers_in_order_from_the_policy_of_the_moment() {
    let folder = Folder::with_policy(&grant("user:a"));
    let sidecar = Sidecar::on(&folder);
    let (queries, outgoing) = tokio::sync::mpsc::unbounded_channel();
    let outgoing = tokio_stream::wrappers::UnboundedReceiverStream::new(outgoing);
    let mut answers = block_on(sidecar.client().check_stream(outgoing)).unwrap().into_inner();
    let send = |check| queries.send(CheckStreamRequest { check: Some(check) }).unwrap();
    let mut next = || block_on(answers.message()).map(|answer| answer.unwrap().result.unwrap());

    let cases = [("user:a", Reason::Granted), ("a", Reason::InvalidQuery), ("user:b", Reason::NoBinding)];
    cases.iter().cycle().take(3_000).for_each(|(principal, _)| send(view(principal)));
    cases.iter().cycle().take(3_000).for_each(|(_, reason)| assert_eq!(next().unwrap().reason(), *reason));

    folder.write("policy/access.yaml", "");
    sidecar.wait_to_deny("user:a");
    send(view("user:a"));
    send(CheckRequest { min_revision: 9, ..view("user:a") });
    assert_eq!(next().map(|answer| (answer.allowed, answer.revision)).unwrap(), (false, 2));
    assert_eq!(next().unwrap_err().code(), Code::Unavailable);
}

#[test]
fn batches_and_requests_have_limits() {
    let folder = Folder::with_policy(&grant("user:a"));
    let sidecar = Sidecar::on(&folder);
    assert!(sidecar.batch(Vec::new()).unwrap().is_empty());
    let wordy = CheckRequest { resource_id: "x".repeat(1_000), ..view("user:a") };
    assert_eq!(
        sidecar.batch(vec![wordy; limits::BATCH_CHECKS]).unwrap().iter().filter(|result| result.allowed).count(),
        10_000
    );

    let status = sidecar.batch(vec![view("user:a"); limits::BATCH_CHECKS + 1]).unwrap_err();
    assert_eq!(
        (status.code(), status.message()),
        (Code::InvalidArgument, "checks is over the batch limit of 10000 entries")
    );
    let status =
        sidecar.check(CheckRequest { resource_id: "x".repeat(limits::REQUEST_BYTES), ..view("user:a") }).unwrap_err();
    assert!(status.message().contains("16777216"), "{status:?}");
}

#[test]
fn kinds_and_asserted_groups_share_no_cache_entry() {
    let access = grant("group:sso")
        + "groups: [{id: sso, source: platform, members: [\"user:x\"]}, {id: other, members: [\"user:y\", \"serviceaccount:x\"]}]";
    let folder = Folder::with_policy(&access);
    let sidecar = Sidecar::on(&folder);
    for _ in 0..2 {
        assert!(sidecar.allows("user:x") && !sidecar.allows("serviceaccount:x"));
        assert!(sidecar.check(CheckRequest { groups: vec!["sso".into()], ..view("user:y") }).unwrap().allowed);
        assert!(!sidecar.allows("user:y"));
    }
}

#[test]
fn min_revision_is_never_answered_from_an_older_policy() {
    let folder = Folder::with_policy(&grant("user:a"));
    let sidecar = Sidecar::on(&folder);
    let later = CheckRequest { min_revision: 2, ..view("user:a") };
    assert_eq!(sidecar.check(later.clone()).unwrap_err().code(), Code::Unavailable);
    assert_eq!(sidecar.batch(vec![view("user:a"), later.clone()]).unwrap_err().code(), Code::Unavailable);

    folder.write("policy/access.yaml", grant("user:b"));
    let answer = wait_for("revision 2", || sidecar.check(later.clone()).ok());
    assert_eq!((answer.allowed, answer.revision), (false, 2));
}

macro_rules! reflection_test {
    ($version:ident) => {
        #[test]
        fn $version() {
            use tonic_reflection::pb::$version::server_reflection_request::MessageRequest;
            use tonic_reflection::pb::$version::{
                ServerReflectionRequest, server_reflection_client::ServerReflectionClient,
            };

            let sidecar = crate::harness::Sidecar::start(&["--policy", "examples/company"]);
            let ask = |request| ServerReflectionRequest { host: String::new(), message_request: Some(request) };
            let requests = [
                MessageRequest::ListServices(String::new()),
                MessageRequest::FileContainingSymbol("scopegate.v1.CheckRequest".into()),
                MessageRequest::FileByFilename("google/protobuf/struct.proto".into()),
            ];
            let answers = crate::harness::block_on(async {
                let mut client = ServerReflectionClient::new(sidecar.channel.clone());
                let mut stream =
                    client.server_reflection_info(tokio_stream::iter(requests.map(ask))).await.unwrap().into_inner();
                [stream.message().await, stream.message().await, stream.message().await]
                    .map(|answer| format!("{:?}", answer.unwrap().unwrap().message_response))
            });
            assert!(
                answers[0].contains("scopegate.v1.DecisionService") && answers[0].contains("grpc.health.v1.Health")
            );
            assert!(answers[1..].iter().all(|answer| answer.contains("FileDescriptorResponse")));
        }
    };
}

mod reflection {
    reflection_test!(v1);
    reflection_test!(v1alpha);
}

#[test]
fn a_batch_item_that_is_not_utf8_is_denied_alone() {
    /// A `BatchCheckRequest`, whose checks may be any bytes.
    #[derive(prost::Message)]
    struct Raw(#[prost(bytes = "vec", repeated, tag = "1")] Vec<Vec<u8>>);

    let folder = Folder::with_policy(&grant("user:*"));
    let sidecar = Sidecar::on(&folder);
    let send = |checks| {
        block_on(async {
            let mut client = tonic::client::Grpc::new(sidecar.channel.clone());
            client.ready().await.unwrap();
            let path = "/scopegate.v1.DecisionService/BatchCheck".parse().unwrap();
            let codec = tonic_prost::ProstCodec::<_, scopegate::proto::BatchCheckResponse>::default();
            client.unary(tonic::Request::new(Raw(checks)), path, codec).await
        })
    };
    let good = prost::Message::encode_to_vec(&view("user:zoë"));
    let answers = send(vec![good.clone(), [&good[..], b"\x22\x01\xff"].concat(), good]).unwrap().into_inner().results;
    assert_eq!(Vec::from_iter(answers.iter().map(|answer| answer.allowed)), [true, false, true]);
    assert!(answers[1].error.contains("not UTF-8"), "{answers:?}");

    // Reading stops at the limit, before the entry that is cut short.
    let long = [vec![Vec::new(); limits::BATCH_CHECKS + 1], vec![vec![0x0a]]].concat();
    assert!(send(long).unwrap_err().message().contains("batch limit"));
}

/// The decisions that a sidecar's metrics have counted so far.
fn decisions_counted(operations: &str) -> usize {
    let metrics = crate::harness::http(operations, "GET /metrics", &[], "").body;
    let samples = metrics.lines().filter(|line| line.starts_with("scopegate_decisions_total"));
    samples.map(|line| line.rsplit(' ').next().unwrap().parse::<usize>().unwrap()).sum()
}

/// Sends full batches until a probe sees one of them partly decided, which a blocked serving thread never shows.
pub fn assert_probed_midway(sidecar: &Sidecar, send_full_batch: impl Fn() + Sync) {
    let operations = sidecar.process.logged_address("operations");
    wait_for("a probe in the middle of a batch", || {
        std::thread::scope(|threads| {
            let sender = threads.spawn(&send_full_batch);
            while !sender.is_finished() {
                if !decisions_counted(&operations).is_multiple_of(limits::BATCH_CHECKS) {
                    return Some(());
                }
            }
            sender.join().unwrap();
            None
        })
    });
}

#[test]
fn the_one_serving_thread_answers_probes_in_the_middle_of_a_large_batch() {
    let folder = Folder::with_policy(&grant("user:a"));
    let sidecar = Sidecar::start(&["--policy", &folder.path("policy"), "--threads=1", "--ops-listen=127.0.0.1:0"]);
    let check = CheckRequest { groups: vec!["g".into(); 30], ..view("user:a") };
    assert_probed_midway(&sidecar, || {
        let results = sidecar.batch(vec![check.clone(); limits::BATCH_CHECKS]).unwrap();
        assert!(results.iter().all(|result| result.allowed));
    });
}

#[test]
fn a_large_check_is_answered_like_a_small_one() {
    let folder = Folder::with_policy(&(grant("group:sso") + "groups: [{id: sso, source: platform}]"));
    let sidecar = Sidecar::on(&folder);
    let large = |last: &str, min_revision| {
        let mut groups = vec!["g".repeat(2_000); 999];
        groups.push(last.into());
        CheckRequest { groups, min_revision, ..view("user:a") }
    };
    assert!(sidecar.check(large("sso", 1)).unwrap().allowed);
    assert!(!sidecar.check(large("other", 0)).unwrap().allowed);
    assert_eq!(sidecar.check(large(&"g".repeat(3_000), 0)).unwrap_err().code(), Code::InvalidArgument);
    assert_eq!(sidecar.check(large("sso", 2)).unwrap_err().code(), Code::Unavailable);
    assert_eq!(sidecar.batch(vec![view("user:a"), large("sso", 2)]).unwrap_err().code(), Code::Unavailable);

    let checks = [large("sso", 0), view("user:a"), large("sso", 1)];
    let queries = tokio_stream::iter(checks.map(|check| CheckStreamRequest { check: Some(check) }));
    let mut answers = block_on(sidecar.client().check_stream(queries)).unwrap().into_inner();
    for expected in [true, false, true] {
        assert_eq!(block_on(answers.message()).unwrap().unwrap().result.unwrap().allowed, expected);
    }
}

#[test]
fn a_large_question_is_answered_like_a_small_one() {
    use scopegate::proto::ExplainRequest;
    use scopegate::proto::query_service_client::QueryServiceClient;

    let folder = Folder::with_policy(&(grant("group:sso") + "groups: [{id: sso, source: platform}]"));
    let sidecar = Sidecar::on(&folder);
    let explain = |fillers, min_revision| {
        let mut groups = vec!["g".repeat(2_000); fillers];
        groups.push("sso".into());
        let query = Some(CheckRequest { groups, min_revision, ..view("user:a") });
        block_on(QueryServiceClient::new(sidecar.channel.clone()).explain(ExplainRequest { query }))
    };
    assert!(explain(0, 0).unwrap().into_inner().allowed);
    assert!(explain(999, 1).unwrap().into_inner().allowed);
    assert_eq!(explain(999, 2).unwrap_err().code(), Code::Unavailable);
    assert_eq!(explain(1_100, 0).unwrap_err().code(), Code::OutOfRange);
}
