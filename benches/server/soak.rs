//! Ten minutes of checks, reloads and revocations, with every answer held against the interpreter.

use std::time::{Duration, Instant, SystemTime};

use anyhow::{Result, ensure};
use scopegate::proto::{BatchCheckRequest, CheckStreamRequest};
use tokio_stream::StreamExt as _;

use crate::process::PolicyFile;
use crate::support::interpreter::Interpreter;
use crate::support::random::Random;

pub async fn run() -> Result<()> {
    let length = Duration::from_secs(std::env::var("SOAK_SECONDS").map_or(Ok(600), |seconds| seconds.parse())?);
    let mut random = Random::new(1);
    // The policy of revision N is at index N - 1.
    let mut policies = vec![random.policy()];
    let file = PolicyFile::new(&policies[0].to_string())?;
    let sidecar = file.serve(&["--threads=2", "--ops-listen=127.0.0.1:0", "--decision-log=/dev/null"]).await?;
    let now = humantime::format_rfc3339_seconds(SystemTime::now()).to_string();
    let (started, mut memory) = (Instant::now(), Vec::new());
    let (mut answers, mut revoked, mut seen, mut written, mut slowest) = (0, 0, 0, Instant::now(), Duration::ZERO);

    while started.elapsed() < length {
        if seen == policies.len() {
            let next = if seen % 20 == 0 { random.policy() } else { random.mutated(&policies[seen - 1]) };
            let text = format!("{next}\n# {seen}");
            if scopegate::compile(&scopegate::Sources::new().with("p.yaml", text.as_str())).is_ok() {
                file.replace(&text)?;
                policies.push(next);
                written = Instant::now();
            }
        }
        let asks: Vec<_> = (0..60).map(|_| random.ask()).collect();
        let checks: Vec<_> = asks.iter().map(|ask| ask.request(0)).collect();
        let mut results =
            sidecar.client().batch_check(BatchCheckRequest { checks: checks[..40].into() }).await?.into_inner().results;
        let streamed =
            Vec::from_iter(checks[40..55].iter().map(|check| CheckStreamRequest { check: Some(check.clone()) }));
        let mut stream = sidecar.client().check_stream(tokio_stream::iter(streamed)).await?.into_inner();
        while let Some(answer) = stream.next().await {
            results.extend(answer?.result);
        }
        for check in &checks[55..] {
            results.push(sidecar.client().check(check.clone()).await?.into_inner());
        }

        ensure!(results.len() == asks.len(), "an answer is missing");
        for (ask, result) in asks.iter().zip(results) {
            let revision = result.revision as usize;
            ensure!(revision >= seen, "stale: revision {revision} answered after {seen}");
            let allows = |revision: usize| Interpreter { policy: &policies[revision - 1], now: &now }.allows(ask);
            ensure!(result.allowed == allows(revision), "wrong at revision {revision}: {ask:?}");
            revoked += usize::from(!result.allowed && revision > 1 && allows(revision - 1));
            if revision > seen && revision > 1 {
                slowest = slowest.max(written.elapsed());
            }
            (answers, seen) = (answers + 1, revision);
        }
        ensure!(seen == policies.len() || written.elapsed() < Duration::from_secs(5), "stale: an edit was not loaded");
        if started.elapsed() > length / 10 * (memory.len() as u32 + 1) {
            memory.push(format!("{:.1}", sidecar.memory("VmRSS")?));
        }
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    println!(
        "\nSoak of {length:?}: {answers} answers over {seen} revisions, none wrong or stale; {revoked} were fresh revocations"
    );
    println!("  slowest edit seen after {slowest:.0?}; resident MB at each tenth: {}", memory.join(", "));
    Ok(())
}
