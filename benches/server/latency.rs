//! Latency at a fixed open-loop rate, with and without a reload every second.

use std::time::{Duration, Instant};

use anyhow::Result;

use crate::process::{PolicyFile, request};
use crate::support::company::Company;
use crate::{median, quantile};

const USERS: usize = 10_000;
const RATE: u32 = 2_000;
const SECONDS: u32 = 4;

pub async fn run() -> Result<()> {
    let company = Company::new(USERS);
    let (yaml, checks) =
        (company.yaml(), Vec::from_iter(company.questions((RATE * SECONDS) as usize).iter().map(request)));
    let policy = std::sync::Arc::new(PolicyFile::new(&yaml)?);
    let (sidecar, mut rounds) = (policy.serve(&[]).await?, Vec::new());
    for round in 0..10 {
        sidecar.warm(USERS).await?;
        // A thread keeps the schedule, since the runtime's timers tick only each millisecond.
        let (ticks, mut due) = tokio::sync::mpsc::unbounded_channel();
        let (policy, yaml, started) = (policy.clone(), yaml.clone(), Instant::now());
        let pause_until = move |at: Instant| std::thread::sleep(at.saturating_duration_since(Instant::now()));
        std::thread::spawn(move || {
            (0..RATE * SECONDS)
                .map(|n| started + Duration::from_secs(1) * n / RATE)
                .inspect(|at| pause_until(*at))
                .all(|at| ticks.send(at).is_ok())
        });
        let reloads = std::thread::spawn(move || {
            (0..SECONDS).filter(|_| round % 2 == 1).try_for_each(|second| {
                pause_until(started + Duration::from_secs(second.into()));
                policy.replace(&format!("{yaml}# {round} {second}\n"))
            })
        });
        let mut calls = tokio::task::JoinSet::new();
        for check in checks.iter().cloned() {
            let (mut client, at) = (sidecar.client(), due.recv().await.unwrap_or(started));
            // Time counts from when the call was due, so a stall cannot hide the calls that it delayed.
            calls.spawn(async move { client.check(check).await.map(|_| at.elapsed().as_secs_f64() * 1e3) });
        }
        let times: Vec<_> = calls.join_all().await.into_iter().collect::<Result<_, _>>()?;
        rounds.push((quantile(times.clone(), 0.5), quantile(times, 0.99)));
        reloads.join().map_err(|_| anyhow::anyhow!("the reloader panicked"))??;
    }
    println!("\nLatency at {RATE} calls a second, {USERS} users, with no errors");
    for (name, first) in [("no reloads", 0), ("a reload every second", 1)] {
        let own = || rounds.iter().skip(first).step_by(2);
        println!(
            "  {name}: p50 {:.2} ms, p99 {:.2} ms",
            median(own().map(|round| round.0)),
            median(own().map(|round| round.1))
        );
    }
    println!("  p99 with / without: {:.2}", median(rounds.chunks(2).map(|pair| pair[1].1 / pair[0].1)));
    Ok(())
}
