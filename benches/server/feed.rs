//! How long one changed binding takes to reach a sidecar, and a thousand streams.

use std::time::Instant;

use anyhow::{Context as _, Result};
use prost::Message as _;
use scopegate::Sources;
use scopegate::proto::control_service_client::ControlServiceClient;
use scopegate::proto::feed_service_client::FeedServiceClient;
use scopegate::proto::*;
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;

use crate::median;
use crate::process::{PolicyFile, Server, scopegate};
use crate::support::company::Company;

const STREAMS: usize = 1_000;

fn authorized<T>(message: T, token: &'static str) -> tonic::Request<T> {
    let mut request = tonic::Request::new(message);
    request.metadata_mut().insert("authorization", tonic::metadata::MetadataValue::from_static(token));
    request
}

/// Publishes the company with one binding changed, and returns the revision and its digest.
async fn publish(control: &Server, company: &mut Company) -> Result<(u64, Vec<u8>)> {
    company.bindings[2_500].group += 1;
    let yaml = company.yaml();
    let digest = Sources::new().with("p.yaml", yaml.as_str()).digest().as_bytes().to_vec();
    let splices = vec![Splice { file: "p.yaml".into(), insert: yaml.into(), ..Splice::default() }];
    let request =
        tokio_stream::once(PublishRequest { splices, commit: Some(Commit::default()), digest: digest.clone() });
    Ok((
        ControlServiceClient::new(control.channel.clone())
            .publish(authorized(request, "Bearer publish"))
            .await?
            .get_ref()
            .revision,
        digest,
    ))
}

/// A follower on a connection of its own that reports each update's size, and does not compile.
async fn follow(url: String, (revision, digest): (u64, Vec<u8>), arrivals: mpsc::UnboundedSender<usize>) -> Result<()> {
    let (reports, outgoing) = mpsc::unbounded_channel();
    reports.send(FollowRequest {
        message: Some(follow_request::Message::Hello(Hello {
            name: "a-pod-with-a-usual-name-5d9c7".into(),
            revision,
            digest,
        })),
    })?;
    let mut client = FeedServiceClient::connect(url).await?;
    let mut stream =
        client.follow(authorized(UnboundedReceiverStream::new(outgoing), "Bearer feed")).await?.into_inner();
    arrivals.send(0)?;
    while let Some(response) = stream.message().await? {
        if let Some(follow_response::Message::Update(Update {
            revision: Some(Revision { number, digest, .. }), ..
        })) = response.message.clone()
        {
            reports.send(FollowRequest {
                message: Some(follow_request::Message::Report(Report {
                    revision: number,
                    digest,
                    error: String::new(),
                })),
            })?;
            arrivals.send(response.encoded_len())?;
        }
    }
    Ok(())
}

pub async fn run() -> Result<()> {
    let open_files = rustix::process::getrlimit(rustix::process::Resource::Nofile);
    rustix::process::setrlimit(
        rustix::process::Resource::Nofile,
        rustix::process::Rlimit { current: open_files.maximum, ..open_files },
    )?;
    let (mut company, folder) = (Company::new(10_000), PolicyFile::new("")?);
    let key = String::from_utf8(scopegate(&["keygen", &folder.path("key.pem")]).output()?.stdout)?;
    let mut command =
        scopegate(&["control", "--store", &folder.path("store.db"), "--signing-key", &folder.path("key.pem")]);
    let control =
        Server::start(command.envs([("SCOPEGATE_PUBLISH_TOKEN", "publish"), ("SCOPEGATE_FEED_TOKEN", "feed")])).await?;
    let url = format!("http://{}", control.addresses[0]);
    let mut command =
        scopegate(&["serve", "--feed", &url, "--state", &folder.path("state"), "--trusted-key", key.trim()]);
    let sidecar = Server::start(command.env("SCOPEGATE_TOKEN", "feed")).await?;

    let (mut newest, mut times) = (publish(&control, &mut company).await?, Vec::new());
    sidecar.reach(newest.0).await?;
    for _ in 0..21 {
        newest = publish(&control, &mut company).await?;
        let accepted = Instant::now();
        sidecar.reach(newest.0).await?;
        times.push(accepted.elapsed().as_secs_f64() * 1e3);
    }
    println!("\nOne changed binding, 10,000 users, signed");
    println!(
        "  enforced by a sidecar that saves it: median {:.0} ms, slowest {:.0} ms",
        median(times.clone()),
        crate::quantile(times, 1.0)
    );
    drop(sidecar);

    let (before, (arrivals, mut arrived)) = (control.memory("VmRSS")?, mpsc::unbounded_channel());
    for _ in 0..STREAMS {
        tokio::spawn(follow(url.clone(), newest.clone(), arrivals.clone()));
        arrived.recv().await.context("a follower ended")?;
    }
    let (grown, mut times, mut bytes) = (control.memory("VmRSS")? - before, Vec::new(), 0);
    for _ in 0..9 {
        // Streams may get the update before the publisher gets its answer, so this counts from the start.
        let started = Instant::now();
        publish(&control, &mut company).await?;
        for _ in 0..STREAMS {
            bytes = arrived.recv().await.context("a follower ended")?;
        }
        times.push(started.elapsed().as_secs_f64() * 1e3);
    }
    println!(
        "  from the start of the publish to all {STREAMS} streams: {:.0} ms; the delta is {bytes} bytes",
        median(times)
    );
    println!("  the control plane grew by {grown:.0} MB for those streams, to {:.0} MB", control.memory("VmRSS")?);
    Ok(())
}
