//! Server CPU time a decision, for each way of asking. The contenders take turns, round by round.

use std::process::Command;

use anyhow::{Result, ensure};
use futures_util::future::LocalBoxFuture;
use futures_util::{StreamExt as _, TryStreamExt as _, stream};
use scopegate::proto::{BatchCheckRequest, BatchCheckResponse, CheckResponse, CheckStreamRequest};
use tonic::codegen::http::uri::PathAndQuery;

use crate::baseline::{Attributes, EXT_AUTHZ, EnvoyRequest, Http, Inner};
use crate::process::{PolicyFile, Server, request};
use crate::support::company::{Company, Question, permissions};
use crate::{cerbos, median};

const CHECK: &str = "/scopegate.v1.DecisionService/Check";
const BATCH_CHECK: &str = "/scopegate.v1.DecisionService/BatchCheck";
const ROUNDS: usize = 9;
const CALLS: usize = 10_000;
const IN_FLIGHT: usize = 32;

type Round<'a> = LocalBoxFuture<'a, Result<usize>>;

/// Something to measure. Given a round's number, it makes that round's decisions and counts them.
struct Contender<'a>(&'static str, &'a Server, Box<dyn Fn(usize) -> Round<'a> + 'a>);

async fn send<Q: prost::Message + Clone + 'static, A: prost::Message + Default + 'static>(
    server: &Server,
    path: &'static str,
    requests: &[Q],
    in_flight: usize,
) -> Result<Vec<A>> {
    let call = async |request: &Q| {
        let mut client = tonic::client::Grpc::new(server.channel.clone());
        client.ready().await?;
        Ok(client
            .unary(
                tonic::Request::new(request.clone()),
                PathAndQuery::from_static(path),
                tonic_prost::ProstCodec::default(),
            )
            .await?
            .into_inner())
    };
    stream::iter(requests).map(call).buffered(in_flight).try_collect().await
}

/// Sends a share of the requests each round. Each is worth `decisions`.
fn unary<'a, Q: prost::Message + Clone + 'static>(
    name: &'static str,
    server: &'a Server,
    path: &'static str,
    requests: &'a [Q],
    (in_flight, decisions): (usize, usize),
) -> Contender<'a> {
    let round = move |round: usize| -> Round<'a> {
        let share = &requests[round * (requests.len() / ROUNDS)..][..requests.len() / ROUNDS];
        Box::pin(async move { Ok(send::<Q, ()>(server, path, share, in_flight).await?.len() * decisions) })
    };
    Contender(name, server, Box::new(round))
}

fn from_envoy(question: &Question) -> EnvoyRequest {
    let path = format!("{}/{}?page=2", question.scope, question.permission.replace(':', "/"));
    let headers = [
        (":authority", "app.example"),
        (":method", "GET"),
        (":path", &path),
        (":scheme", "http"),
        ("accept", "*/*"),
        ("user-agent", "curl/8"),
        ("x-forwarded-proto", "http"),
        ("x-request-id", "0c9a3b52-7a51-4f0b-8d0e-5f3c1f1f6a11"),
        ("x-user", &question.principal[5..]),
    ];
    let headers = headers.into_iter().map(|(name, value)| (name.into(), value.into())).collect();
    let http = Http { method: "GET".into(), headers, path, host: "app.example".into() };
    EnvoyRequest {
        attributes: Attributes {
            request: Inner { http },
            context_extensions: [("environment".into(), question.environment.into())].into(),
        },
    }
}

pub async fn run() -> Result<()> {
    let baseline = Server::start(Command::new(std::env::current_exe()?).arg("baseline")).await?;
    for users in [1_000, 10_000, 100_000] {
        let company = Company::new(users);
        let route = |permission: &String| {
            format!(
                "  - {{match: 'GET /{{o}}/{{p}}/{}', permission: '{permission}', scope: '/{{o}}/{{p}}'}}\n",
                permission.replace(':', "/")
            )
        };
        let policy = PolicyFile::new(&format!(
            "{}routes:\n{}",
            company.yaml(),
            permissions().iter().map(route).collect::<String>()
        ))?;
        let sidecar = policy.serve(&["--identity=header:x-user"]).await?;
        sidecar.warm(users).await?;
        let questions = company.questions(ROUNDS * CALLS);
        let checks: Vec<_> = questions.iter().map(request).collect();
        let plain = || {
            vec![
                unary("empty handler", &baseline, CHECK, &checks, (IN_FLIGHT, 1)),
                unary("Check", &sidecar, CHECK, &checks, (IN_FLIGHT, 1)),
            ]
        };
        if users != 10_000 {
            report(users, &plain()).await?;
            continue;
        }

        // Cerbos takes one principal a call, so a batch asks about 50 permissions for one.
        let fifty = |question: &Question| {
            permissions().into_iter().step_by(2).map(|permission| Question { permission, ..question.clone() }).collect()
        };
        let batches: Vec<Vec<_>> = questions[..ROUNDS * 500].iter().map(fifty).collect();
        let own_batches: Vec<_> =
            batches.iter().map(|batch| BatchCheckRequest { checks: batch.iter().map(request).collect() }).collect();
        let proxied: Vec<_> = questions.iter().map(from_envoy).collect();
        let observed =
            policy.serve(&["--ops-listen=127.0.0.1:0", "--decision-log", &policy.path("decisions.jsonl")]).await?;
        observed.warm(users).await?;
        let streamed = |_| -> Round<'_> {
            let queries: Vec<_> =
                checks[..5 * CALLS].iter().map(|check| CheckStreamRequest { check: Some(check.clone()) }).collect();
            Box::pin(async {
                Ok(sidecar
                    .client()
                    .check_stream(stream::iter(queries))
                    .await?
                    .into_inner()
                    .try_fold(0, async |count, _| Ok(count + 1))
                    .await?)
            })
        };
        let mut contenders = plain();
        contenders.extend([
            unary("Check, metrics and decision log on", &observed, CHECK, &checks, (IN_FLIGHT, 1)),
            unary("BatchCheck of 50", &sidecar, BATCH_CHECK, &own_batches, (IN_FLIGHT, 50)),
            Contender("CheckStream", &sidecar, Box::new(streamed)),
            unary("empty ext_authz handler", &baseline, EXT_AUTHZ, &proxied, (IN_FLIGHT, 1)),
            unary("ext_authz", &sidecar, EXT_AUTHZ, &proxied, (IN_FLIGHT, 1)),
            unary("empty handler, one call at a time", &baseline, CHECK, &checks[..ROUNDS * 1_000], (1, 1)),
            unary("Check, one call at a time", &sidecar, CHECK, &checks[..ROUNDS * 1_000], (1, 1)),
        ]);

        let Ok(program) = std::env::var("CERBOS") else {
            report(users, &contenders).await?;
            continue;
        };
        let peer = cerbos::start(&program, &company, &policy).await?;
        let singles: Vec<_> = questions[..ROUNDS * 600].chunks(1).map(|one| cerbos::request(&company, one)).collect();
        let peer_batches: Vec<_> =
            batches[..ROUNDS * 50].iter().map(|batch| cerbos::request(&company, batch)).collect();
        let ours = send::<_, CheckResponse>(&sidecar, CHECK, &checks[..singles.len()], IN_FLIGHT).await?.into_iter();
        let ours = ours.chain(
            send::<_, BatchCheckResponse>(&sidecar, BATCH_CHECK, &own_batches[..50], IN_FLIGHT)
                .await?
                .into_iter()
                .flat_map(|batch| batch.results),
        );
        let theirs =
            send::<_, cerbos::Response>(&peer, cerbos::CHECK, &[&singles[..], &peer_batches[..50]].concat(), IN_FLIGHT)
                .await?;
        ensure!(
            ours.map(|answer| answer.allowed).eq(theirs.iter().flat_map(cerbos::Response::allowed)),
            "Cerbos and Scopegate disagree"
        );
        let mut contenders = contenders;
        contenders.extend([
            unary("Cerbos", &peer, cerbos::CHECK, &singles, (IN_FLIGHT, 1)),
            unary("Cerbos, batch of 50", &peer, cerbos::CHECK, &peer_batches, (IN_FLIGHT, 50)),
        ]);
        report(users, &contenders).await?;
    }
    Ok(())
}

async fn report(users: usize, contenders: &[Contender<'_>]) -> Result<()> {
    let mut times = vec![Vec::new(); contenders.len()];
    for round in 0..ROUNDS {
        for (Contender(_, server, run), times) in contenders.iter().zip(&mut times) {
            let (work, before) = (run(round), server.cpu()?);
            let decisions = work.await?;
            times.push((server.cpu()? - before).as_secs_f64() * 1e6 / decisions as f64);
        }
    }
    println!("\nServer CPU a decision, {users} users");
    let of = |name: &str| contenders.iter().position(|contender| contender.0 == name).map(|index| &times[index]);
    contenders
        .iter()
        .zip(&times)
        .for_each(|(contender, times)| println!("  {}: {:.2} µs", contender.0, median(times.clone())));
    let ratios = [
        ("Check", "empty handler"),
        ("Check, one call at a time", "empty handler, one call at a time"),
        ("Cerbos", "Check"),
        ("Cerbos, batch of 50", "BatchCheck of 50"),
        ("Check", "CheckStream"),
        ("ext_authz", "empty ext_authz handler"),
        ("Check, metrics and decision log on", "Check"),
    ];
    for (above, below) in ratios {
        if let Some((a, b)) = of(above).zip(of(below)) {
            println!("  {above} / {below}: {:.2}", median(a.iter().zip(b).map(|(a, b)| a / b)));
        }
    }
    Ok(())
}
