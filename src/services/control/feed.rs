//! Serves `FeedService`.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc::{self, Sender};
use tokio::time::timeout;
use tokio_stream::wrappers::ReceiverStream;
use tonic::codegen::BoxStream;
use tonic::{Request, Response, Status, Streaming};

use super::Replica;
use super::fleet::Registration;
use crate::transport::api::feed_service_server::FeedService;
use crate::transport::api::{FollowRequest, FollowResponse, Follower, Hello, follow_request, follow_response};

/// A sidecar that takes or says nothing for this long, besides three heartbeats, is dropped.
const PATIENCE: Duration = Duration::from_secs(60);
/// Characters that are kept of a sidecar's name and error.
const TEXT_LENGTH: usize = 300;

pub(crate) struct FeedApi(pub Arc<Replica>);

type Outgoing = Sender<Result<FollowResponse, Status>>;

#[tonic::async_trait]
impl FeedService for FeedApi {
    async fn follow(
        &self,
        request: Request<Streaming<FollowRequest>>,
    ) -> Result<Response<BoxStream<FollowResponse>>, Status> {
        let (replica, mut incoming) = (self.0.clone(), request.into_inner());
        let Ok(Ok(Some(FollowRequest { message: Some(follow_request::Message::Hello(hello)) }))) =
            timeout(PATIENCE, incoming.message()).await
        else {
            return Err(Status::invalid_argument("the first message must be a hello"));
        };
        let registration = Registration::new(replica.clone());
        let head = replica.heads().borrow().revision.clone();
        let error = match hello.revision == head.number && hello.digest != head.digest {
            true => "its digest is not this revision's",
            false => "",
        };
        registration.set(Follower { name: shortened(&hello.name), revision: hello.revision, error: error.into() });
        // With room for one message, a stalled sidecar holds on to one revision and no backlog.
        let (outgoing, stream) = mpsc::channel(1);
        tokio::spawn(async move {
            let patience = PATIENCE + replica.heartbeat * 3;
            let status = tokio::select! {
                () = read_reports(incoming, &registration, &hello.name, patience) => None,
                ended = send_revisions(&replica, &hello, &registration, &outgoing, patience) => ended,
            };
            if let Some(status) = status {
                // The stream ends whether or not the sidecar hears why.
                let _ = outgoing.try_send(Err(status));
            }
            drop(outgoing);
            registration.end().await;
        });
        Ok(Response::new(Box::pin(ReceiverStream::new(stream))))
    }
}

fn shortened(text: &str) -> String {
    text.chars().take(TEXT_LENGTH).collect()
}

async fn read_reports(
    mut incoming: Streaming<FollowRequest>,
    registration: &Registration,
    name: &str,
    patience: Duration,
) {
    while let Ok(Ok(Some(request))) = timeout(patience, incoming.message()).await {
        if let Some(follow_request::Message::Report(report)) = request.message {
            registration.set(Follower {
                name: shortened(name),
                revision: report.revision,
                error: shortened(&report.error),
            });
        }
    }
}

/// Sends until the sidecar is gone, or this replica cannot go on, which it returns.
async fn send_revisions(
    replica: &Replica,
    hello: &Hello,
    registration: &Registration,
    outgoing: &Outgoing,
    patience: Duration,
) -> Option<Status> {
    let send =
        async |message| outgoing.send_timeout(Ok(FollowResponse { message: Some(message) }), patience).await.ok();
    let (mut heads, mut sent) = (replica.heads(), (hello.revision, hello.digest.clone()));
    while replica.is_current() {
        let head = heads.borrow_and_update().clone();
        // A delta would start from the revision that the sidecar rejected.
        let updates = match registration.stuck_at().filter(|_| sent.0 < head.revision.number) {
            Some(serving) => head.updates_from(serving, &[]),
            None => head.updates_from(sent.0, &sent.1),
        };
        for update in updates {
            send(follow_response::Message::Update(update.clone())).await?;
        }
        match updates.is_empty() {
            true => send(follow_response::Message::Heartbeat(head.revision.clone())).await?,
            false => sent = (head.revision.number, head.revision.digest.clone()),
        }
        drop(head);
        // Either there is a new head, or it is time for a heartbeat.
        let _ = timeout(replica.heartbeat, heads.changed()).await;
    }
    Some(Status::unavailable("this replica has lost its store"))
}
