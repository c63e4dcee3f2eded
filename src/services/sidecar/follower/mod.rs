//! Keeps the live policy in step with a feed.

mod receiver;
mod state;

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};
use tokio_stream::wrappers::ReceiverStream;

pub(crate) use self::receiver::Receiver;
pub(crate) use self::state::State;
use super::LivePolicy;
use crate::transport::api::feed_service_client::FeedServiceClient;
use crate::transport::api::follow_request::Message;
use crate::transport::api::{FollowRequest, Hello, Report};
use crate::transport::feed::SharedToken;
use crate::transport::net::{ClientTls, describe_status};

const FIRST_BACKOFF: Duration = Duration::from_millis(100);
const LONGEST_BACKOFF: Duration = Duration::from_secs(10);

pub(crate) struct Follower {
    /// Replicas of one feed, tried in turn.
    pub urls: Vec<String>,
    pub tls: ClientTls,
    pub token: SharedToken,
    pub name: String,
    /// How long a stream may be silent.
    pub timeout: Duration,
    pub live: Arc<LivePolicy>,
    pub receiver: Receiver,
}

impl Follower {
    /// Follows for as long as the process runs. It compiles as it goes, so give it a thread of its own.
    pub async fn run(mut self) {
        let (mut backoff, mut in_step) = (FIRST_BACKOFF, true);
        for url in self.urls.clone().iter().cycle() {
            let started = Instant::now();
            let Err(error) = self.follow(url, &mut in_step).await;
            self.live.record_delay(format!("lost the feed `{url}`: {error:#}"));
            backoff =
                if started.elapsed() > LONGEST_BACKOFF { FIRST_BACKOFF } else { LONGEST_BACKOFF.min(backoff * 2) };
            // Jitter keeps a fleet from coming back all at once.
            sleep(backoff.mul_f64(fastrand::f64())).await;
        }
    }

    /// One stream. While `in_step` is false, the next stream asks for a full policy.
    async fn follow(&mut self, url: &str, in_step: &mut bool) -> Result<Infallible> {
        self.receiver.reset();
        let Report { revision, digest, .. } = self.receiver.report();
        let hello = Hello { name: self.name.clone(), revision, digest: if *in_step { digest } else { Vec::new() } };
        let (reports, outgoing) = mpsc::channel(16);
        reports.try_send(FollowRequest { message: Some(Message::Hello(hello)) })?;

        let mut client = FeedServiceClient::with_interceptor(self.tls.connect(url).await?, self.token.clone());
        let opened = timeout(self.timeout, client.follow(ReceiverStream::new(outgoing))).await;
        let mut stream = opened.context("it did not answer")?.map_err(describe_status)?.into_inner();
        tracing::info!(url, "following the feed");
        loop {
            let next = timeout(self.timeout, stream.message()).await.context("it fell silent")?;
            let Some(message) = next.map_err(describe_status)?.context("it ended the stream")?.message else {
                continue;
            };
            if self.receiver.receive(message).inspect_err(|_| *in_step = false)? {
                *in_step = true;
                // A server that reads no reports must not hold up updates. Each report replaces the last.
                let _ = reports.try_send(FollowRequest { message: Some(Message::Report(self.receiver.report())) });
            }
        }
    }
}
