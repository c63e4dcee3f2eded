//! The server's CPU time a call, against a tonic server whose handler does nothing.
//!
//! Both run as child processes with one thread and the same allocator, and take turns under the
//! same load. CPU time comes from `/proc`, so this needs Linux.

#[path = "support/company.rs"]
mod company;

use std::io::{BufRead as _, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, Result};
use scopegate::proto::decision_service_client::DecisionServiceClient;
use scopegate::proto::decision_service_server::{DecisionService, DecisionServiceServer};
use scopegate::proto::{BatchCheckRequest, BatchCheckResponse, CheckRequest, CheckResponse};
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const ROUNDS: usize = 11;
const CALLS: usize = 20_000;

struct Empty;

#[tonic::async_trait]
impl DecisionService for Empty {
    async fn check(&self, _: Request<CheckRequest>) -> Result<Response<CheckResponse>, Status> {
        Ok(Response::new(CheckResponse::default()))
    }

    async fn batch_check(&self, _: Request<BatchCheckRequest>) -> Result<Response<BatchCheckResponse>, Status> {
        Ok(Response::new(BatchCheckResponse::default()))
    }
}

struct Server {
    child: Child,
    client: DecisionServiceClient<tonic::transport::Channel>,
}

impl Server {
    async fn start(command: &mut Command) -> Result<Self> {
        let mut child = command.stderr(Stdio::piped()).spawn()?;
        let mut lines = BufReader::new(child.stderr.as_mut().context("no pipe")?).lines().map_while(Result::ok);
        let address = lines.find_map(|line| Some(line.split_once("address=")?.1.to_owned())).context("no address")?;
        Ok(Self { child, client: DecisionServiceClient::connect(format!("http://{address}")).await? })
    }

    fn cpu(&self) -> Result<Duration> {
        let threads = std::fs::read_dir(format!("/proc/{}/task", self.child.id()))?;
        let time = |thread: std::fs::DirEntry| -> Result<_> {
            let stats = std::fs::read_to_string(thread.path().join("schedstat"))?;
            Ok(Duration::from_nanos(stats.split(' ').next().unwrap_or_default().parse()?))
        };
        threads.flatten().map(time).sum()
    }

    /// Microseconds of server CPU a call.
    async fn measure(&self, requests: &Arc<[CheckRequest]>, in_flight: usize) -> Result<f64> {
        let before = self.cpu()?;
        let mut callers = tokio::task::JoinSet::new();
        for caller in 0..in_flight {
            let (mut client, requests) = (self.client.clone(), requests.clone());
            callers.spawn(async move {
                for request in requests.iter().skip(caller).step_by(in_flight) {
                    client.check(request.clone()).await?;
                }
                anyhow::Ok(())
            });
        }
        callers.join_all().await.into_iter().collect::<Result<()>>()?;
        Ok((self.cpu()? - before).as_secs_f64() * 1e6 / requests.len() as f64)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    if std::env::args().any(|arg| arg == "--empty") {
        let incoming = TcpIncoming::bind("127.0.0.1:0".parse()?)?.with_nodelay(Some(true));
        eprintln!("address={}", incoming.local_addr()?);
        return Ok(tonic::transport::Server::builder()
            .add_service(DecisionServiceServer::new(Empty))
            .serve_with_incoming(incoming)
            .await?);
    }

    println!("| Users | Calls in flight | Empty handler | Check | Ratio |\n| --- | --- | --- | --- | --- |");
    for users in [1_000, 10_000, 100_000] {
        let (company, folder) = (company::Company::new(users), tempfile::tempdir()?);
        std::fs::write(folder.path().join("company.yaml"), company.yaml())?;
        let request = |company::Question { principal, permission, scope, environment }| CheckRequest {
            principal,
            permission,
            scope,
            environment: environment.into(),
            ..CheckRequest::default()
        };
        let requests: Vec<_> = company.questions(ROUNDS * CALLS).into_iter().map(request).collect();

        let serve = ["serve", "--listen", "127.0.0.1:0", "--threads", "1", "--policy"];
        let sidecar =
            Server::start(Command::new(env!("CARGO_BIN_EXE_scopegate")).args(serve).arg(folder.path())).await?;
        let empty = Server::start(Command::new(std::env::current_exe()?).arg("--empty")).await?;
        for checks in requests.chunks(1_000) {
            sidecar.client.clone().batch_check(BatchCheckRequest { checks: checks.into() }).await?;
        }
        for (in_flight, calls) in [(1, CALLS / 5), (32, CALLS)] {
            let mut rounds = Vec::new();
            for round in requests.chunks(CALLS).map(|round| Arc::from(&round[..calls])) {
                rounds.push((empty.measure(&round, in_flight).await?, sidecar.measure(&round, in_flight).await?));
            }
            let column = |of: fn(&(f64, f64)) -> f64| median(rounds.iter().map(of).collect());
            let (empty, check, ratio) =
                (column(|round| round.0), column(|round| round.1), column(|round| round.1 / round.0));
            println!("| {users} | {in_flight} | {empty:.1} µs | {check:.1} µs | {ratio:.2} |");
        }
    }
    Ok(())
}
