//! Serves `FeedService`: one stream of revisions for each follower.
//!
//! A follower opens with a hello that names the revision it has. Its stream then runs two loops, and ends when either
//! does. `send_revisions` wakes for each new head of the replica, and sends what the follower lacks, or else a
//! heartbeat. `read_reports` records the follower's answers in the fleet.
//!
//! Nothing is queued for a follower. One that is slow skips the revisions that came and went in the meantime.
//!
//! A heartbeat promises that a revision is the newest. A replica that has lost its store cannot know that, so it ends
//! its streams, and the followers connect again.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc::{self, Sender};
use tokio::time::timeout;
use tokio_stream::wrappers::ReceiverStream;
use tonic::codegen::BoxStream;
use tonic::{Request, Response, Status, Streaming};

use super::fleet::Registration;
use super::head::Head;
use super::replica::Replica;
use crate::transport::api::feed_service_server::FeedService;
use crate::transport::api::{
    FollowRequest, FollowResponse, Follower, Hello, Revision, Update, follow_request, follow_response,
};

/// How long a follower may take to send its hello.
const BASE_TIMEOUT: Duration = Duration::from_secs(60);
/// After the hello, it has this many heartbeats more to take a message or to send one.
const TIMEOUT_HEARTBEATS: u32 = 3;
/// How much is kept of a follower's name and error.
const MAX_TEXT_CHARS: usize = 300;

/// Serves `FeedService`.
pub(super) struct FeedApi {
    pub replica: Arc<Replica>,
}

#[tonic::async_trait]
impl FeedService for FeedApi {
    async fn follow(
        &self,
        request: Request<Streaming<FollowRequest>>,
    ) -> Result<Response<BoxStream<FollowResponse>>, Status> {
        let mut incoming = request.into_inner();
        let first = next_request(&mut incoming, BASE_TIMEOUT).await;
        let Some(FollowRequest { message: Some(follow_request::Message::Hello(hello)) }) = first else {
            return Err(Status::invalid_argument("the first message must be a hello"));
        };
        let registration = Registration::new(self.replica.fleet.clone());
        registration.update(first_entry(&hello, &self.replica.head().revision));

        // With room for one message, a stalled follower holds on to one revision and no backlog.
        let (outgoing, responses) = mpsc::channel(1);
        let timeout = BASE_TIMEOUT + self.replica.heartbeat * TIMEOUT_HEARTBEATS;
        let stream = FollowerStream { replica: self.replica.clone(), hello, registration, outgoing, timeout };
        tokio::spawn(stream.run(incoming));
        Ok(Response::new(Box::pin(ReceiverStream::new(responses))))
    }
}

/// The stream of one follower, after its hello.
struct FollowerStream {
    replica: Arc<Replica>,
    hello: Hello,
    registration: Registration,
    outgoing: Sender<Result<FollowResponse, Status>>,
    /// The stream ends if the follower takes no message, or sends none, for this long.
    timeout: Duration,
}

/// The follower has closed its stream, or timed out.
struct FollowerGone;

impl FollowerStream {
    async fn run(self, incoming: Streaming<FollowRequest>) {
        let has_lost_store = tokio::select! {
            () = self.read_reports(incoming) => false,
            sent = self.send_revisions() => sent.is_ok(),
        };
        if has_lost_store {
            // The stream ends whether or not the follower hears why.
            let _ = self.outgoing.try_send(Err(Status::unavailable("this replica has lost its store")));
        }
        // The entry may linger, and the stream must not stay open for that.
        drop(self.outgoing);
        self.registration.end(self.replica.head_number()).await;
    }

    /// Records reports until the follower is gone.
    async fn read_reports(&self, mut incoming: Streaming<FollowRequest>) {
        while let Some(request) = next_request(&mut incoming, self.timeout).await {
            if let Some(follow_request::Message::Report(report)) = request.message {
                self.registration.update(Follower {
                    name: truncated(&self.hello.name),
                    revision: report.revision,
                    error: truncated(&report.error),
                });
            }
        }
    }

    /// Sends each new head, and heartbeats between them, for as long as the replica is current.
    async fn send_revisions(&self) -> Result<(), FollowerGone> {
        let mut heads = self.replica.subscribe();
        let mut last_sent =
            Revision { number: self.hello.revision, digest: self.hello.digest.clone(), signatures: Vec::new() };
        while self.replica.is_current() {
            let head = heads.borrow_and_update().clone();
            let updates = self.missing_updates(&head, &last_sent);
            if updates.is_empty() {
                self.send(follow_response::Message::Heartbeat(head.revision.clone())).await?;
            } else {
                for update in updates {
                    self.send(follow_response::Message::Update(update.clone())).await?;
                }
                last_sent = head.revision.clone();
            }
            // A stream that waits must not keep a replaced head in memory.
            drop(head);
            // Either there is a new head, or it is time for a heartbeat.
            let _ = timeout(self.replica.heartbeat, heads.changed()).await;
        }
        Ok(())
    }

    fn missing_updates<'h>(&self, head: &'h Head, last_sent: &Revision) -> &'h [Update] {
        // A delta would start from the revision that the follower rejected, so it gets all the files. That waits for
        // a new head, since it would only reject the same one again.
        if let Some(serving) = self.registration.stuck_at()
            && last_sent.number < head.revision.number
        {
            return head.updates_from(serving, &[]);
        }
        head.updates_from(last_sent.number, &last_sent.digest)
    }

    async fn send(&self, message: follow_response::Message) -> Result<(), FollowerGone> {
        let response = FollowResponse { message: Some(message) };
        self.outgoing.send_timeout(Ok(response), self.timeout).await.map_err(|_| FollowerGone)
    }
}

/// `None` if the stream ends, fails or stays silent.
async fn next_request(incoming: &mut Streaming<FollowRequest>, limit: Duration) -> Option<FollowRequest> {
    match timeout(limit, incoming.message()).await {
        Ok(Ok(request)) => request,
        Ok(Err(_)) | Err(_) => None,
    }
}

/// How a follower is listed until its first report. With the head's number but other files, it is not up to date.
fn first_entry(hello: &Hello, head: &Revision) -> Follower {
    let has_other_files = hello.revision == head.number && hello.digest != head.digest;
    let error = if has_other_files { "its digest is not this revision's" } else { "" };
    Follower { name: truncated(&hello.name), revision: hello.revision, error: error.into() }
}

fn truncated(text: &str) -> String {
    text.chars().take(MAX_TEXT_CHARS).collect()
}
