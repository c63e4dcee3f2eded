//! A feed written from the schema's comments alone, which sends whatever a test tells it to.

use ring::signature::{Ed25519KeyPair, KeyPair as _};
use scopegate::Sources;
use scopegate::proto::feed_service_server::{FeedService, FeedServiceServer};
use scopegate::proto::{
    FollowRequest, FollowResponse, Hello, Report, Revision, Splice, Update, follow_request, follow_response,
};
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status, Streaming};

use crate::harness::control::follower;
use crate::harness::{MODEL, Sidecar, block_on, grant};

struct Stream {
    hello: Hello,
    incoming: Streaming<FollowRequest>,
    outgoing: mpsc::UnboundedSender<Result<FollowResponse, Status>>,
}

struct Feed(mpsc::UnboundedSender<Stream>);

#[tonic::async_trait]
impl FeedService for Feed {
    type FollowStream = UnboundedReceiverStream<Result<FollowResponse, Status>>;

    async fn follow(&self, request: Request<Streaming<FollowRequest>>) -> Result<Response<Self::FollowStream>, Status> {
        let (mut incoming, (outgoing, stream)) = (request.into_inner(), mpsc::unbounded_channel());
        let Some(follow_request::Message::Hello(hello)) = incoming.message().await?.unwrap().message else {
            panic!("no hello")
        };
        _ = self.0.send(Stream { hello, incoming, outgoing });
        Ok(Response::new(stream.into()))
    }
}

impl Stream {
    /// Sends a message, and returns the report on it, or `None` if the sidecar hangs up.
    fn send(&mut self, message: follow_response::Message) -> Option<Report> {
        self.outgoing.send(Ok(FollowResponse { message: Some(message) })).unwrap();
        match block_on(self.incoming.message()).ok()??.message? {
            follow_request::Message::Report(report) => Some(report),
            other => panic!("{other:?}"),
        }
    }

    fn update(&mut self, update: Update) -> Option<Report> {
        self.send(follow_response::Message::Update(update))
    }
}

fn key() -> Ed25519KeyPair {
    Ed25519KeyPair::from_seed_unchecked(&[7; 32]).unwrap()
}

fn start(args: &[&str]) -> (Sidecar, impl FnMut() -> Stream + use<>) {
    let (streams, mut opened) = mpsc::unbounded_channel();
    let address = block_on(async {
        let incoming = TcpIncoming::bind("127.0.0.1:0".parse().unwrap()).unwrap();
        let address = incoming.local_addr().unwrap();
        tokio::spawn(
            tonic::transport::Server::builder()
                .add_service(FeedServiceServer::new(Feed(streams)))
                .serve_with_incoming(incoming),
        );
        address
    });
    let sidecar =
        follower(&format!("http://{address}"), &[args, &["--trusted-key", &hex::encode(key().public_key())]].concat());
    (sidecar, move || block_on(opened.recv()).unwrap())
}

/// The policy that grants to `user:LETTER`.
fn policy(letter: &str) -> String {
    format!("{MODEL}{}", grant(&format!("user:{letter}")))
}

fn signed(number: u64, text: &str) -> Revision {
    let digest = Sources::new().with("p.yaml", text).digest().as_bytes().to_vec();
    let signature = key().sign(&[b"scopegate.v1.Revision", &number.to_be_bytes()[..], &digest].concat());
    Revision { number, digest, signatures: vec![signature.as_ref().into()] }
}

fn full(number: u64, text: &str) -> Update {
    let splice = Splice { file: "p.yaml".into(), insert: text.to_owned().into(), ..Splice::default() };
    Update { base_revision: 0, splices: vec![splice], revision: Some(signed(number, text)) }
}

fn delta(base_revision: u64, letter: &'static str) -> Update {
    let offset = policy(letter).find("user:").unwrap() as u64 + 5;
    let splice = Splice { file: "p.yaml".into(), offset, delete: 1, insert: letter.into(), remove: false };
    Update { base_revision, splices: vec![splice], revision: Some(signed(base_revision + 1, &policy(letter))) }
}

#[test]
fn a_replayed_forged_or_invalid_revision_is_rejected() {
    let (sidecar, mut next) = start(&["--feed-timeout", "1h"]);
    let mut stream = next();
    assert_eq!(stream.update(full(1, &policy("a"))).unwrap().revision, 1);
    assert_eq!(stream.update(delta(1, "b")).unwrap().revision, 2);

    let resigned = |update: Update, other: Revision| {
        let revision = update.revision.map(|revision| Revision { signatures: other.signatures, ..revision });
        Update { revision, ..update }
    };
    let cases = [
        (full(1, &policy("a")), "is not newer"),
        (full(2, &policy("a")), "is not newer"),
        (resigned(full(3, &policy("a")), signed(1, &policy("a"))), "not signed"),
        (resigned(delta(2, "a"), signed(3, &policy("c"))), "not signed"),
        (resigned(delta(2, "a"), Revision::default()), "not signed"),
        (full(3, &(policy("a") + "oops: 1")), "unknown key `oops`"),
    ];
    for (update, cause) in cases {
        let report = stream.update(update).unwrap();
        assert!(report.revision == 2 && report.error.contains(cause), "{report:?}");
        assert!(sidecar.allows("user:b") && !sidecar.allows("user:a"));
    }
    assert_eq!(stream.update(delta(2, "c")).map(|report| (report.revision, report.error)), Some((3, String::new())));
}

#[test]
fn a_gap_a_wrong_digest_or_a_missed_revision_asks_for_a_full_policy() {
    let (sidecar, mut next) = start(&["--feed-timeout", "1h"]);
    let mut stream = next();
    stream.update(full(1, &policy("a")));
    let tampered = Update { revision: delta(1, "c").revision, ..delta(1, "b") };
    let faults = [delta(2, "b"), tampered].map(follow_response::Message::Update);
    for fault in faults.into_iter().chain([follow_response::Message::Heartbeat(signed(5, ""))]) {
        assert_eq!(stream.send(fault), None);
        stream = next();
        assert_eq!((stream.hello.revision, stream.hello.digest.len(), sidecar.allows("user:a")), (1, 0, true));
    }

    // The first part of an update is a valid policy, and is never served.
    let part = Update { revision: None, ..full(2, &policy("b")) };
    stream.outgoing.send(Ok(FollowResponse { message: Some(follow_response::Message::Update(part)) })).unwrap();
    drop(stream);
    assert_eq!(next().update(full(2, &policy("c"))).unwrap().revision, 2);
    sidecar.process.wait_for_log("policy loaded", 2);
    assert_eq!(sidecar.process.logs("policy loaded").len(), 2);
}

#[test]
fn a_silent_stream_is_given_up() {
    let (sidecar, mut next) = start(&["--feed-timeout", "1s"]);
    let _streams = [next(), next()];
    sidecar.process.wait_for_log("it fell silent", 1);
}
