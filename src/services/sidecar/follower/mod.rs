//! Follows a feed, and makes each new revision the live policy.
//!
//! # From the stream to the checks
//!
//! [`Follower`] keeps a stream open and passes its messages to the [`Receiver`], which takes a revision through six
//! steps. Checks are answered from the previous revision until the fifth.
//!
//! 1. **Assemble.** An update is one or more messages of splices. They are applied to a copy of the current sources,
//!    or to no files if the update is a full policy. The last message names the revision.
//! 2. **Verify.** The files must have the revision's digest. Its number must be above the current one, and if there
//!    are trusted keys, one of them must have signed it.
//! 3. **Compile** the sources into a snapshot.
//! 4. **Save** the revision in the [`StateFolder`], if there is one. This comes before the swap, so that a restart
//!    cannot bring back access that checks have already denied.
//! 5. **Swap** the snapshot into the [`LivePolicy`]. The next check is decided by it.
//! 6. **Report** to the feed which revision is being served, and why, if that is not the newest.
//!
//! Between updates the feed sends heartbeats that name its newest revision. One that names the current revision
//! confirms it, which resets the policy's staleness. Each heartbeat is answered with a report too.
//!
//! # Failures
//!
//! | Failure | What happens |
//! | --- | --- |
//! | The stream cannot be opened, ends or falls silent | Back off, and connect to the next replica |
//! | A splice does not fit, the digest is wrong, or an update was missed | The same, and ask for a full policy |
//! | The revision is not newer, is not signed, or does not compile | Keep the stream, and report the error |
//! | The revision cannot be saved | Serve it, delete or empty the older one, and try again at each heartbeat |
//!
//! In the first three cases the last good revision is still served, but it grows stale until the feed confirms or
//! replaces it. A sidecar with a limit on staleness stops answering when it passes that limit.

mod receiver;
mod state;

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};
use tokio_stream::wrappers::ReceiverStream;

use self::receiver::Progress;
pub(crate) use self::receiver::Receiver;
pub(crate) use self::state::StateFolder;
use super::LivePolicy;
use crate::transport::api::FollowRequest;
use crate::transport::api::feed_service_client::FeedServiceClient;
use crate::transport::api::follow_request::Message;
use crate::transport::feed::SharedToken;
use crate::transport::net::{ClientTls, describe_status};

const FIRST_BACKOFF: Duration = Duration::from_millis(100);
const LONGEST_BACKOFF: Duration = Duration::from_secs(10);
/// How many messages may wait for the feed to read them.
const QUEUED_REQUESTS: usize = 16;

/// The connection to a feed.
pub(crate) struct Follower {
    /// Replicas of one control plane, tried in turn.
    pub urls: Vec<String>,
    pub tls: ClientTls,
    pub token: SharedToken,
    /// This sidecar's name in the fleet.
    pub name: String,
    /// How long a stream may be silent.
    pub timeout: Duration,
    pub live: Arc<LivePolicy>,
    pub receiver: Receiver,
}

impl Follower {
    /// Follows for as long as the process runs. It compiles as it goes, so give it a thread of its own.
    pub async fn run(mut self) {
        let urls = self.urls.clone();
        let mut backoff = FIRST_BACKOFF;
        for url in urls.iter().cycle() {
            let started = Instant::now();
            let Err(error) = self.follow_stream(url).await;
            self.live.record_delay(format!("lost the feed `{url}`: {error:#}"));

            let lasted_long = started.elapsed() > LONGEST_BACKOFF;
            backoff = if lasted_long { FIRST_BACKOFF } else { LONGEST_BACKOFF.min(backoff * 2) };
            // Jitter keeps a fleet from coming back all at once.
            sleep(backoff.mul_f64(fastrand::f64())).await;
        }
    }

    /// Opens one stream, and reads it until it fails.
    async fn follow_stream(&mut self, url: &str) -> Result<Infallible> {
        let hello = self.receiver.start_stream(self.name.clone());
        let (requests, outgoing) = mpsc::channel(QUEUED_REQUESTS);
        requests.try_send(FollowRequest { message: Some(Message::Hello(hello)) })?;

        let channel = self.tls.connect(url).await?;
        let mut client = FeedServiceClient::with_interceptor(channel, self.token.clone());
        let opening = client.follow(ReceiverStream::new(outgoing));
        let opened = timeout(self.timeout, opening).await.context("it did not answer")?;
        let mut stream = opened.map_err(describe_status)?.into_inner();
        tracing::info!(url, "following the feed");

        loop {
            let next = timeout(self.timeout, stream.message()).await.context("it fell silent")?;
            let response = next.map_err(describe_status)?.context("it ended the stream")?;
            // A later release of the feed may send kinds of message that this one does not know.
            let Some(message) = response.message else { continue };
            if self.receiver.receive(message)? == Progress::Complete {
                let report = Message::Report(self.receiver.report());
                // A feed that reads no reports must not hold up updates. Each report replaces the last.
                let _ = requests.try_send(FollowRequest { message: Some(report) });
            }
        }
    }
}
